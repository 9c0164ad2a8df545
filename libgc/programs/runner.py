"""Runs a job on one of the libraries, and measures it."""

import os
import signal
import struct
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from jobs import Job

LIBRARIES = ("libgc", "kgc")
TIMEOUT_S = 300
# probe.c's struct figures.
PROBE = struct.Struct("3Q")


class Failure(Exception):
    pass


@dataclass(frozen=True)
class Run:
    output: bytes
    cycles: int
    wall_ns: float
    cpu_ns: float
    peak_bytes: float
    pause_ns: float


def shell(command: str, folder: Path, variables: dict[str, str]) -> bytes:
    """Gives the output. The job's children end with it, if it is cut short."""
    with subprocess.Popen(
        ["bash", "-ec", command],
        cwd=folder,
        env=variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        try:
            output, errors = process.communicate(timeout=TIMEOUT_S)
        except (subprocess.TimeoutExpired, KeyboardInterrupt) as reason:
            os.killpg(process.pid, signal.SIGKILL)
            if isinstance(reason, KeyboardInterrupt):
                raise
            raise Failure(f"no end after {TIMEOUT_S} s") from None
    if process.returncode:
        said = (errors or output)[-2000:].decode(errors="replace")
        raise Failure(f"exit status {process.returncode}\n{said}")
    return output


@dataclass(frozen=True)
class Setup:
    build: Path
    library: str
    size: int
    variables: dict[str, str] = field(default_factory=dict)
    # A command to run the job with, such as a profiler.
    wrapper: str = ""


def measure(job: Job, setup: Setup, folder: Path) -> Run:
    # Links keep any spaces in these paths out of the commands and the loader's variables.
    (folder / "here").symlink_to(Path(__file__).resolve().parent)
    (folder / "build").symlink_to(setup.build.resolve() / "libgc/programs")
    (folder / "kgc").symlink_to(setup.build.resolve() / "kgc")
    (folder / "probe").write_bytes(bytes(PROBE.size))
    variables = {
        "PATH": "/usr/bin:/bin",
        "HOME": str(folder),
        "LC_ALL": "C.UTF-8",
        "here": "./here",
        "build": "./build",
        "size": str(setup.size),
    }
    shell(job.prepare, folder, variables)
    loader = "LD_PRELOAD=$PWD/build/probe.so PROBE_FILE=$PWD/probe"
    if setup.library == "kgc":
        loader += " LD_LIBRARY_PATH=$PWD/kgc"
    # A child of this process would start with its peak RSS, so a small one measures that.
    measured = f"/usr/bin/time -o usage -f '%U %S %M' env {loader} {job.command}"
    command = f"ulimit -c 0 {job.limit}; exec {setup.wrapper} {measured}"
    start_ns = time.monotonic_ns()
    output = shell(command, folder, variables | setup.variables)
    wall_ns = time.monotonic_ns() - start_ns
    output += shell(job.result, folder, variables)
    if job.last_words.encode() not in output:
        raise Failure(f"it ended early\n{output[-2000:].decode(errors='replace')}")
    user_s, system_s, peak_kib = map(float, (folder / "usage").read_text().split())
    *counts, pause_ns = PROBE.unpack((folder / "probe").read_bytes())
    cycles = counts[LIBRARIES.index(setup.library)]
    if cycles != sum(counts):
        raise Failure("the other library was loaded")
    return Run(output, cycles, wall_ns, (user_s + system_s) * 1e9, peak_kib * 1024, pause_ns)


def run(job: Job, setup: Setup) -> Run:
    with tempfile.TemporaryDirectory(prefix="kgc-job-") as name:
        # nix refuses a store whose path has a symbolic link.
        return measure(job, setup, Path(name).resolve())


def users_variables() -> dict[str, str]:
    """A job gets only these of the caller's."""
    return {name: text for name, text in os.environ.items() if name.startswith(("GC_", "KGC_"))}
