"""`make run`: kgc beside malloc and bdwgc, each with its defaults."""

import argparse
import os
from collections.abc import Iterator

import plan
import service
import tables as t
import workloads as w
from execute import Runner
from managers import C_MANAGERS, Manager
from results import Results
from schedule import Group
from targets import Target, quick_targets

CASES = (w.QUICK_TREES, w.QUICK_SESSION, w.QUICK_LATENCY, w.QUICK_SHRINK)
# How the names of the managers' environment variables begin.
SETTINGS = ("KGC_OPTIONS", "GC_", "MIMALLOC_", "MALLOC_", "GLIBC_TUNABLES")

TIME = t.figure_column("time", "warm_ns", t.duration)
TAIL = t.figure_column("p99.9", "p99.9_ns", t.duration)
LEFT = t.figure_column("left", "resident_bytes", t.mebibytes)
# The lines of the comparison.
HEADLINES = (
    (w.QUICK_TREES, "binary trees of depth 20", (TIME, t.PEAK)),
    (w.QUICK_SESSION, "300 MiB session store, one CPU", (TIME, t.PEAK)),
    (w.QUICK_LATENCY, "450 MiB cache, 200,000 requests/s", (TAIL, t.PEAK)),
    (w.QUICK_SHRINK, "1 GiB loses nine objects in ten", (LEFT, t.PEAK)),
)


def wants_targets(words: list[str]) -> bool:
    parser = argparse.ArgumentParser(
        usage="make run [ARGS=--targets]",
        prog="run",
        description="Compares kgc with malloc and bdwgc, each with its defaults.",
        allow_abbrev=False,
    )
    parser.add_argument("--targets", action="store_true", help="also check kgc's own targets")
    return bool(parser.parse_args(words).targets)


def drop_settings() -> list[str]:
    """Takes every manager's settings out of the environment, and returns their names."""
    names = sorted(name for name in os.environ if name.startswith(SETTINGS))
    for name in names:
        del os.environ[name]
    return names


def groups(runner: Runner) -> list[Group]:
    return [plan.compare(runner, case, C_MANAGERS) for case in CASES]


def targets(results: Results) -> Iterator[Target]:
    yield from service.targets(results, w.QUICK_SESSION, service.BOUNDS[w.SERVICE[0].name])
    yield from service.targets(results, w.QUICK_LATENCY, service.BOUNDS["latency-2cpu"])
    yield from quick_targets(results)


def print_details(setting: str, results: Results) -> None:
    columns = (t.COLD, t.WARM, t.CPU, t.PEAK, *t.PERCENTILES, t.MOVED, t.MAJORS)
    t.print_table(setting, results, CASES, columns)


def print_comparison(results: Results) -> None:
    def cell(case: w.Case, manager: Manager, columns: tuple[t.Column, ...]) -> str:
        series = results.find(case, manager)
        if series is None:
            return "-"
        return series.problem.split(":")[0] or ", ".join(c.cell(series) for c in columns)

    rows = [["workload", "figures", *(manager.name for manager in C_MANAGERS)]]
    for case, title, columns in HEADLINES:
        cells = (cell(case, manager, columns) for manager in C_MANAGERS)
        rows.append([f"{case.name}: {title}", ", ".join(c.title for c in columns), *cells])
    print("\nEach manager with its defaults. Lower is better. peak and left are resident memory.\n")
    t.print_rows(rows, 2)
