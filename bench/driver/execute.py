"""Runs one workload program once, and reads what it reports."""

import contextlib
import os
import re
import select
import shlex
import signal
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import machine
import recording
from managers import KGC, Command, Manager, command_for, in_guest, on_cpus, with_no_settings
from stored import Requests
from user_text import Refusal, printable
from workloads import Case

EXIT_USAGE = 2
EXIT_OUT_OF_MEMORY = 3
EXIT_WRONG_ANSWER = 4


@dataclass(frozen=True)
class Job:
    case: Case
    manager: Manager
    heap_mib: int
    live_mib: int
    # Of the live size. None for malloc, and where the case fixes its heap in MiB or not at all.
    multiple: float | None

    @property
    def has_limit(self) -> bool:
        return self.manager.collects and not self.case.defaults

    @property
    def variant(self) -> str:
        return "small pages" if self.manager.name in self.case.small_pages else self.case.variant

    def __str__(self) -> str:
        heap = f" at {self.multiple:g}x" if self.multiple else ""
        variant = f" ({self.case.variant})" if self.case.variant else ""
        return f"{printable(self.case.name)} on {self.manager.name}{variant}{heap}"


@dataclass
class Outcome:
    figures: dict[str, int] = field(default_factory=dict)
    # Why there are no figures.
    problem: str = ""
    # A crash or a wrong answer, where running out of memory or time is a result like another.
    is_error: bool = False
    messages: str = ""
    status: int = 0
    # From a runner that records.
    requests: Requests | None = None
    heap: list[tuple[int, int]] = field(default_factory=list)


def _cpus_of(job: Job) -> list[int]:
    """The last ones, since the first tends to take the machine's interrupts."""
    return machine.cpus()[-(job.case.cpus or 0) :]


def _parse(output: str) -> dict[str, int]:
    return {name: int(value) for name, value in re.findall(r"^(\S+) (\d+)$", output, re.MULTILINE)}


def _read_back(file: IO[bytes]) -> bytes:
    file.seek(0)
    return file.read()


def _memory_file() -> IO[bytes]:
    """A write to it never waits for a disk."""
    return open(os.memfd_create("records"), "w+b")


def _failure(status: int, messages: str) -> Outcome:
    if status == EXIT_OUT_OF_MEMORY or "java.lang.OutOfMemoryError" in messages:
        return Outcome(problem="out of memory", messages=messages)
    if missing := re.search(r"(\w+)=on cannot be met", messages):
        return Outcome(
            problem=f"skipped: {missing[1]} is not available", messages=messages, status=status
        )
    if status == EXIT_WRONG_ANSWER:
        problem = "wrong answer"
    elif status < 0:
        problem = f"died of signal {-status} ({signal.strsignal(-status)})"
    else:
        problem = f"failed with status {status}"
    return Outcome(problem=problem, is_error=True, messages=messages, status=status)


def _ends_within(process: "subprocess.Popen[bytes]", lifeline: int, timeout_s: float) -> bool:
    """Sleeps without polling, since a driver that woke would show in the latencies. The process
    holds the only other end of the pipe `lifeline`, which therefore closes when it ends."""
    ended = False
    try:
        # If memory runs short after all, the benchmark should be what the kernel ends.
        with contextlib.suppress(OSError):
            Path(f"/proc/{process.pid}/oom_score_adj").write_text("1000")
        ended = bool(select.select([lifeline], [], [], timeout_s)[0])
    finally:
        os.close(lifeline)
        if not ended and os.getpgid(process.pid) == process.pid:
            # The guest's script leads a group that has QEMU in it, and has files to remove.
            os.killpg(process.pid, signal.SIGTERM)
        elif not ended:
            os.kill(process.pid, signal.SIGKILL)
    return ended


class Runner:
    def __init__(self, build: Path, records: bool = False) -> None:
        """One that `records` keeps every request's latency, and has the heap sampled."""
        self.build = build
        self._records = records
        self._previews: dict[Case, dict[str, int]] = {}

    def preview(self, case: Case) -> dict[str, int]:
        """The `live_bytes` and `rounds` that the program would have with the case's flags."""
        if case not in self._previews:
            words = [f"{self.build}/{case.program}-kgc", *case.flags.split(), "--dry-run=1"]
            done = subprocess.run(words, capture_output=True, errors="replace")
            if done.returncode:
                why = done.stderr.rstrip() or _failure(done.returncode, "").problem
                raise Refusal(f"{case.name} cannot start: {why}")
            self._previews[case] = _parse(done.stdout)
        return self._previews[case]

    def job(self, case: Case, manager: Manager, multiple: float) -> Job:
        live_mib = self.preview(case)["live_bytes"] / machine.MIB
        # An even number, because kgc and the JVM round in opposite directions to 2 MiB.
        heap_mib = case.heap_mib or 2 * round(live_mib * (multiple if manager.collects else 2) / 2)
        scaled = manager.collects and not case.heap_mib and not case.defaults
        return Job(case, manager, heap_mib, round(live_mib), multiple if scaled else None)

    def _command(self, job: Job) -> Command:
        flags = [*job.case.flags.split(), "--rounds", str(job.case.rounds)]
        if job.manager.name in job.case.small_pages:
            flags.append("--small-pages=1")
        build = Path(job.case.build or self.build)
        if job.case.defaults:
            command = with_no_settings(job.manager, build, job.case.program, flags)
        else:
            command = command_for(job.manager, build, job.case.program, flags, job.heap_mib)
        if job.case.cpus:
            command = on_cpus(command, _cpus_of(job))
        options = [os.environ.get("KGC_OPTIONS", ""), job.case.kgc_options]
        if job.manager is KGC and any(options):
            command.environment["KGC_OPTIONS"] = ",".join(filter(None, options))
        return in_guest(command, job.case.guest) if job.case.guest else command

    def command_line(self, job: Job) -> str:
        command = self._command(job)
        settings = [f"{name}={shlex.quote(value)}" for name, value in command.environment.items()]
        return " ".join([*settings, shlex.join(command.words)])

    def run(self, job: Job, timeout_s: float) -> Outcome:
        if (job.case.cpus or 0) > len(machine.cpus()):
            return Outcome(problem=f"skipped: needs {job.case.cpus} CPUs")
        # An eighth more covers each manager's own tables.
        needed = (job.heap_mib if job.manager.collects else job.live_mib) * 9 // 8
        available = machine.available_mib()
        if needed > available:
            return Outcome(
                problem=f"skipped: needs {needed / 1024:.1f} GiB, has {available / 1024:.1f}"
            )

        if not self._records:
            return self._run(job, timeout_s, {})
        with _memory_file() as log, _memory_file() as samples:
            descriptors = {"--latencies-fd": log.fileno(), "--heap-fd": samples.fileno()}
            outcome = self._run(job, timeout_s, descriptors)
            if not outcome.problem:
                words = _read_back(log), _read_back(samples)
                outcome.requests, outcome.heap = recording.condense(*words)
        return outcome

    def _run(self, job: Job, timeout_s: float, descriptors: dict[str, int]) -> Outcome:
        command = self._command(job)
        with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
            lifeline, far_end = os.pipe()
            cpus = _cpus_of(job)
            busy_before, began = machine.busy_ns(cpus), time.monotonic_ns()
            start_ns = time.time_ns()
            process = subprocess.Popen(
                command.words + [str(word) for flag in descriptors.items() for word in flag],
                env={**os.environ, **command.environment},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                pass_fds=[far_end, *descriptors.values()],
                start_new_session=bool(job.case.guest),
            )
            os.close(far_end)
            ended = _ends_within(process, lifeline, timeout_s)
            _, status, usage = os.wait4(process.pid, 0)
            busy_ns, took_ns = machine.busy_ns(cpus) - busy_before, time.monotonic_ns() - began
            process.returncode = os.waitstatus_to_exitcode(status)
            output, messages = (_read_back(f).decode(errors="replace") for f in (stdout, stderr))

        if not ended:
            return Outcome(problem=f"timed out after {timeout_s:.0f} s", messages=messages)
        figures = _parse(output)
        if process.returncode != 0 or "checksum" not in figures:
            # The JVM reports its own failures on stdout, and the guest has no other stream.
            said = messages + output if job.case.guest else messages or output
            return _failure(process.returncode, said)
        figures["cold_ns"] = figures.pop("cold_end_unix_ns") - start_ns
        figures["cpu_ns"] = round((usage.ru_utime + usage.ru_stime) * 1e9)
        figures["other_cpu_ns"] = max(busy_ns - figures["cpu_ns"], 0)
        figures["offered_cpu_ns"] = took_ns * len(cpus)
        return Outcome(figures, messages=messages)
