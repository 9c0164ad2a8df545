"""The memory managers, and how each is started."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

# The programs that have Java and Go ports.
PORTED = ("trees", "splay", "cache", "latency")


@dataclass(frozen=True)
class Manager:
    name: str
    language: Literal["c", "java", "go"]
    collects: bool = True
    java_flag: str = ""

    def runs(self, program: str) -> bool:
        return self.language == "c" or program in PORTED


KGC = Manager("kgc", "c")
BDWGC = Manager("bdwgc", "c")
GLIBC = Manager("glibc", "c", collects=False)
MIMALLOC = Manager("mimalloc", "c", collects=False)
ZGC = Manager("zgc", "java", java_flag="-XX:+UseZGC")
SHENANDOAH = Manager("shenandoah", "java", java_flag="-XX:+UseShenandoahGC")
PARALLEL = Manager("parallel", "java", java_flag="-XX:+UseParallelGC")
GO = Manager("go", "go")

C_MANAGERS = (KGC, BDWGC, GLIBC, MIMALLOC)
MANAGERS = (*C_MANAGERS, ZGC, SHENANDOAH, PARALLEL, GO)


@dataclass(frozen=True)
class Command:
    words: list[str]
    environment: dict[str, str]


def in_guest(command: Command, kernel: str) -> Command:
    """The same command in QEMU, with the kernel module loaded there."""
    script = os.path.relpath(Path(__file__).resolve().parents[2] / "tests/guest/run")
    flags = ["--kernel", kernel, "--timeout", "0", "--add", command.words[0]]
    return Command([script, *flags, "--", *command.words], command.environment)


def on_cpus(command: Command, cpus: list[int]) -> Command:
    """From its first instruction, so that a manager counts no other CPU when it starts."""
    return Command(["taskset", "-c", ",".join(map(str, cpus)), *command.words], command.environment)


def with_no_settings(manager: Manager, build: Path, program: str, flags: list[str]) -> Command:
    """For the C managers."""
    return Command([f"{build}/{program}-{manager.name}", *flags, "--defaults", "1"], {})


def command_for(
    manager: Manager, build: Path, program: str, flags: list[str], heap_mib: int
) -> Command:
    """The C managers' other settings are in managers/*.c, so they hold in a run by hand too."""
    if manager.language == "java":
        settings = [
            manager.java_flag,
            f"-Xms{heap_mib}m",
            f"-Xmx{heap_mib}m",
            "-XX:+AlwaysPreTouch",
            "-XX:+UseTransparentHugePages",
            f"-XX:ErrorFile={build}/java-crash-%p.log",
        ]
        return Command(["java", *settings, "-cp", f"{build}/java", "Main", program, *flags], {})
    if manager.language == "go":
        limit = {"GOGC": "off", "GOMEMLIMIT": f"{heap_mib}MiB"}
        return Command([f"{build}/go-peer", program, *flags], limit)
    return Command([f"{build}/{program}-{manager.name}", *flags, "--heap-mib", str(heap_mib)], {})
