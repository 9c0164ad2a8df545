"""What the machine can give a run."""

import os
import platform
import re
from pathlib import Path

MIB = 1 << 20


def _field(path: Path, name: str) -> int:
    for line in path.read_text().splitlines():
        if line.split()[0] == name:
            return int(line.split()[1])
    raise ValueError(f"no {name} in {path}")


def _cgroup_room() -> list[int]:
    """What each enclosing cgroup has left, with its page cache counted as free."""
    room = []
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers == "":
            root, limit, used = "/sys/fs/cgroup", "memory.max", "anon"
        elif "memory" in controllers.split(","):
            root, limit, used = "/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        for group in (Path(path), *Path(path).parents):
            folder = Path(f"{root}{group}")
            try:
                most = int((folder / limit).read_text())
                room.append(most - _field(folder / "memory.stat", used))
            except (OSError, ValueError):
                continue  # It has no limit.
    return room


def available_mib() -> int:
    return min([_field(Path("/proc/meminfo"), "MemAvailable:") * 1024, *_cgroup_room()]) // MIB


def cpus() -> list[int]:
    return sorted(os.sched_getaffinity(0))


def busy_ns(chosen: list[int]) -> int:
    """How long these CPUs have been at work or, in a virtual machine, held up by the host."""
    names, ticks = {f"cpu{number}" for number in chosen}, 0
    for name, *counts in map(str.split, Path("/proc/stat").read_text().splitlines()):
        if name in names:
            user, nice, system, _idle, _waiting, irq, softirq, stolen = map(int, counts[:8])
            ticks += user + nice + system + irq + softirq + stolen
    return ticks * 10**9 // os.sysconf("SC_CLK_TCK")


def describe() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return (
        f"Linux {platform.release()}, {len(cpus())} CPUs"
        f"{f' ({model[1]})' if model else ''}, "
        f"{available_mib() / 1024:.1f} GiB available, load {os.getloadavg()[0]:.1f} at the start"
    )
