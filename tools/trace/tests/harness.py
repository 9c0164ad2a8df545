"""Starts kgc-trace, and reads what it and its subject wrote."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

BUILD = Path(sys.argv[1]).resolve()
TRACER = str(BUILD / "kgc-trace")
SUBJECT = str(BUILD / "tools/trace/tests/subject")
# The kernel removes probes one at a time and slowly, so acts that need no kgc run without it.
PLAIN = f"{SUBJECT}-plain"
CAUSES = ("collector", "page fault", "CPU wait", "other")
TIMEOUT_S = 120
# Not in /tmp, which often has no disk behind it.
SCRATCH = tempfile.TemporaryDirectory(dir=BUILD)


class Skipped(Exception):
    pass


@dataclass(frozen=True)
class Slice:
    tid: int
    cause: str
    name: str
    start: int
    end: int
    arguments: dict[str, Any]

    @property
    def detail(self) -> str:
        return str(self.arguments.get("detail", ""))


def ns_of(text: str) -> float:
    number, unit = text.split()
    return float(number) * {"ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9}[unit]


def slice_of(event: dict[str, Any]) -> Slice:
    start, end = int(event["ts"] * 1000), int((event["ts"] + event["dur"]) * 1000)
    return Slice(event["tid"], event["cat"], event["name"], start, end, event.get("args", {}))


class Trace:
    """Every trace is checked for what must hold of all of them."""

    def __init__(self, folder: Path, output: str) -> None:
        self.told: dict[str, list[int]] = defaultdict(list)
        for name, value in re.findall(r"^(\w+) (\d+)$", output, re.M):
            self.told[name].append(int(value))
        self.report = (folder / "report").read_text(encoding="utf-8")
        timeline = json.loads((folder / "timeline").read_text("utf-8"), parse_float=Decimal)
        self.about, self.events = timeline["otherData"], timeline["traceEvents"]
        self.pid = self.events[0]["pid"]
        self.slices = [slice_of(event) for event in self.events if event["ph"] == "X"]
        namings = (event for event in self.events if event["name"] == "thread_name")
        self.names = {event["tid"]: event["args"]["name"] for event in namings}
        assert (self.about["format"], self.about["version"]) == ("kgc-trace", 1)
        self._check_tracks()

    def __getitem__(self, name: str) -> int:
        return self.told[name][-1]

    def named(self, name: str, tid: int | None = None) -> list[Slice]:
        return [each for each in self.slices if each.name == name and tid in (None, each.tid)]

    def during(self, start: int, end: int) -> list[Slice]:
        """The main thread's."""
        return [s for s in self.slices if s.tid == self.pid and s.start < end and s.end > start]

    def told_faults(self) -> dict[int, Slice]:
        """The faults in the pages of tell_pages since it was called, by the page's number."""
        faults = (s for s in self.slices if s.detail[:3] == "at " and s.start > self["mapped_at"])
        pages = (((int(each.detail[3:], 16) - self["pages"]) // 4096, each) for each in faults)
        return {page: each for page, each in pages if 0 <= page < self["count"]}

    def row(self, tid: int, cause: str) -> tuple[int, list[float]]:
        """A thread's count in the report, then its total and percentiles."""
        block = next(b for b in self.report.split("\n\n") if f"hread {tid} (" in b.split("\n")[0])
        found = re.search(rf"^  {cause} +(\d+)(.*)", block, re.M)
        if not found:
            return 0, []
        return int(found[1]), [ns_of(each) for each in re.findall(r"\S+ \S+", found[2])]

    def check_totals(self) -> None:
        for tid, cause in {(s.tid, s.cause) for s in self.slices if s.cause in CAUSES}:
            total = sum(s.end - s.start for s in self.slices if (s.tid, s.cause) == (tid, cause))
            times = self.row(tid, cause)[1]
            assert times or self.names[tid].startswith("kgc-"), self.report
            assert not times or abs(times[0] - total) <= total / 199, (tid, cause, total, times)

    def _check_tracks(self) -> None:
        """Delays never overlap. Cycles and phases nest, or Perfetto would drop them."""
        open_slices: dict[int, list[Slice]] = defaultdict(list)
        for each in sorted(self.slices, key=lambda s: (s.start, -s.end)):
            assert self.about["start"] * 1000 <= each.start < each.end <= self.about["end"] * 1000
            stack = open_slices[each.tid] = [s for s in open_slices[each.tid] if s.end > each.start]
            assert not stack or (each.cause == "phase" and each.end <= stack[-1].end), (stack, each)
            assert each.tid in self.names
            stack.append(each)


def start(*command: str, folder: Path | None = None) -> "subprocess.Popen[str]":
    environment = {name: value for name, value in os.environ.items() if name != "KGC_OPTIONS"}
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=pipe, text=True, cwd=folder, env=environment
    )


def finish(process: "subprocess.Popen[str]") -> tuple[int, str, str]:
    try:
        output, errors = process.communicate(timeout=TIMEOUT_S)
    except subprocess.TimeoutExpired:
        process.terminate()
        raise
    return process.returncode, output, errors


def run(*command: str) -> tuple[int, str, str]:
    return finish(start(*command))


def new_folder() -> Path:
    return Path(tempfile.mkdtemp(dir=SCRATCH.name))


class Tracer:
    def __init__(self, *arguments: str, under: Sequence[str] = ()) -> None:
        self.folder = new_folder()
        files = ["--report", "report", "--timeline", "timeline"]
        self.process = start(*under, TRACER, *files, *arguments, folder=self.folder)

    def await_attachment(self) -> None:
        assert self.process.stderr
        line = self.process.stderr.readline()
        assert "tracing process" in line, line

    def result(self, status: int = 0, output: str = "") -> Trace:
        actual, own_output, errors = finish(self.process)
        assert (actual, errors) == (status, ""), (actual, errors)
        return Trace(self.folder, output + own_output)


def trace(*acts: str, flags: Sequence[str] = (), subject: str = SUBJECT) -> Trace:
    result = Tracer(*flags, subject, *acts).result()
    assert result.report.count("Warning") == (subject == PLAIN), result.report
    result.check_totals()
    return result


def read_until(process: "subprocess.Popen[str]", name: str) -> str:
    """Reads a byte at a time, since `finish` would not see what a buffer had taken."""
    assert process.stdout
    text = ""
    while not re.search(rf"^{name} \d+\n", text, re.M):
        byte = os.read(process.stdout.fileno(), 1)
        assert byte, f"no {name} in: {text}"
        text += byte.decode()
    return text


def go_on(process: "subprocess.Popen[str]") -> None:
    assert process.stdin
    os.write(process.stdin.fileno(), b"\n")


def await_that(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + TIMEOUT_S
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


def need(*command: str) -> Sequence[str]:
    """Returns a wrapper such as unshare, if it works here."""
    status, _, errors = run(*command, "true")
    if status:
        raise Skipped(errors.strip())
    return command
