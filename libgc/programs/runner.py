"""Runs a job on one of the libraries, and measures it."""

import os
import signal
import struct
import subprocess
import tempfile
import time
from dataclasses import dataclass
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


def run(build: Path, job: Job, size: int, library: str, options: str = "", wrapper: str = "") -> Run:
    """`options` are kgc's. `wrapper` is a command to run the job with, such as a profiler."""
    with tempfile.TemporaryDirectory(prefix="kgc-job-") as name:
        # nix refuses a store whose path has a symbolic link.
        folder = Path(name).resolve()
        # Links keep any spaces in these paths out of the commands and the loader's variables.
        (folder / "here").symlink_to(Path(__file__).resolve().parent)
        (folder / "build").symlink_to(build.resolve())
        (folder / "probe").write_bytes(bytes(PROBE.size))
        variables = {
            "PATH": "/usr/bin:/bin",
            "HOME": str(folder),
            "LC_ALL": "C.UTF-8",
            "here": "./here",
            "build": "./build",
            "size": str(size),
        }
        shell(job.prepare, folder, variables)
        variables |= job.variables
        loader = "LD_PRELOAD=$PWD/build/libgc/programs/probe.so PROBE_FILE=$PWD/probe"
        if library == "kgc":
            loader += " LD_LIBRARY_PATH=$PWD/build/kgc"
            variables["KGC_OPTIONS"] = options
        limits = f"ulimit -c 0 {job.limit}"
        # A child of this process would start with its peak RSS, so a small one measures that.
        measured = f"/usr/bin/time -o usage -f '%U %S %M' env {loader} {job.command}"
        start_ns = time.monotonic_ns()
        output = shell(f"{limits}; exec {wrapper} {measured}", folder, variables)
        wall_ns = time.monotonic_ns() - start_ns
        user_s, system_s, peak_kib = map(float, (folder / "usage").read_text().split())
        *counts, pause_ns = PROBE.unpack((folder / "probe").read_bytes())
        cycles = dict(zip(LIBRARIES, counts))
        if cycles[library] != sum(counts):
            raise Failure("the other library was loaded")
        output += shell(job.result, folder, variables)
    return Run(output, cycles[library], wall_ns, (user_s + system_s) * 1e9, peak_kib * 1024, pause_ns)
