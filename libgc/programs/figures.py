"""Measures the jobs at their full size on both libraries, and prints a row for each."""

import statistics
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from jobs import Job
from runner import LIBRARIES, Failure, Run, Setup, run, users_variables

MIB = 1 << 20


@dataclass(frozen=True)
class Column:
    title: str
    figure: Callable[[Run], float]
    decimals: int
    # The most that kgc should take, given what libgc takes.
    target: Callable[[float], float] | None = None


COLUMNS = (
    Column("Time, s", lambda done: done.wall_ns / 1e9, 2, lambda time: time),
    Column("CPU, s", lambda done: done.cpu_ns / 1e9, 2),
    Column("Peak RSS, MiB", lambda done: done.peak_bytes / MIB, 0, lambda peak: 1.5 * peak + 8),
    Column(
        "Longest pause, ms",
        lambda done: done.pause_ns / 1e6,
        1,
        lambda pause: pause / 5 if pause > 20 else float("inf"),
    ),
)


def measure(build: Path, job: Job, repeats: int) -> list[list[Run]]:
    """Gives the runs on each library. The two take turns to go first."""
    runs: dict[str, list[Run]] = {library: [] for library in LIBRARIES}
    for repeat in range(repeats):
        for library in LIBRARIES[:: -1 if repeat % 2 else 1]:
            try:
                runs[library].append(run(job, Setup(build, library, job.long, users_variables())))
            except Failure as failure:
                raise Failure(f"on {library}, {failure}") from None
    if len({done.output for series in runs.values() for done in series}) > 1:
        raise Failure("the output differs between runs")
    return list(runs.values())


def print_row(name: str, cells: Sequence[str], missed: str, is_markdown: bool) -> None:
    if is_markdown:
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    else:
        print(f"{name:15}{''.join(f'{cell:>22}' for cell in cells)}  {missed}".rstrip(), flush=True)


def print_figures(job: Job, runs: list[list[Run]], is_markdown: bool) -> None:
    cells, missed = [], []
    for column in COLUMNS:
        libgc, kgc = (statistics.median(map(column.figure, series)) for series in runs)
        ratio = f"{kgc / libgc:.2f}" if libgc else "-"
        cells.append(f"{libgc:.{column.decimals}f} / {kgc:.{column.decimals}f} ({ratio})")
        if column.target and kgc > column.target(libgc):
            missed.append(column.title.partition(",")[0])
    name = f"`{job.name}`" if is_markdown else job.name
    print_row(name, cells, ", ".join(missed), is_markdown)


def compare_jobs(build: Path, jobs: Sequence[Job], repeats: int, is_markdown: bool) -> bool:
    """Says whether all of them ran, with the same output each time."""
    if not is_markdown:
        print("Each cell is libgc / kgc (their ratio).")
    print_row("Job", [column.title for column in COLUMNS], "Targets missed", is_markdown)
    if is_markdown:
        print("|---|" + "--:|" * len(COLUMNS))
    all_ran = True
    for job in jobs:
        try:
            print_figures(job, measure(build, job, repeats), is_markdown)
        except Failure as failure:
            print(f"{job.name} failed: {failure}", file=sys.stderr, flush=True)
            all_ran = False
    return all_ran
