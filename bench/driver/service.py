"""`make bench-service`: kgc against malloc as a service would run them, with no option set."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import flags
import plan
import tables as t
import workloads as w
from execute import Runner
from machine import MIB
from managers import C_MANAGERS, GLIBC, KGC, MIMALLOC, Manager
from results import Results, Series
from schedule import Group
from targets import Target, divide, print_targets, ratio, read, target

LATENCIES = w.on_one_and_two_cpus(w.LATENCY)
# A tree is built whole before anything else refers to it, so much changes hands at once.
FLAT_OUT = (*w.SERVICE, *w.on_one_and_two_cpus(w.DEEP_TREES))
CASES = {case.name: w.with_defaults(case) for case in (*FLAT_OUT, *LATENCIES)}

LEGEND = """
No manager has any option set. time: a warm round. CPU: the whole process. A ratio is to
mimalloc, or for latency to glibc."""


@dataclass(frozen=True)
class Bounds:
    """The most that kgc may take: as ratios to its peer, or in the unit that the name gives."""

    time: float | None = None
    peak: float | None = None
    peak_mib: int | None = None
    tail: float | None = None
    tail_ms: float | None = None


BOUNDS = {
    **{name: Bounds(time=1, peak=1.6) for name in w.SERVICE_HEADLINES},
    "session-1m-1t-1cpu": Bounds(time=1.25, peak_mib=12),
    **{f"queue-{cpus}cpu": Bounds(peak_mib=32) for cpus in (1, 2)},
    **{f"parked-{cpus}cpu": Bounds(peak_mib=100) for cpus in (1, 2)},
    "deep-1cpu": Bounds(),
    "latency-1cpu": Bounds(tail_ms=1),
    "latency-2cpu": Bounds(tail=2),
}
MOST_PRIVATE_DELAY_US = 200


@dataclass(frozen=True)
class ServiceFlags:
    cases: list[w.Case]
    more_managers: list[Manager]
    repeats: int | None
    verbose: bool


def parse(words: list[str]) -> ServiceFlags:
    parser = argparse.ArgumentParser(
        usage="make bench-service ARGS='[--only LIST] [--managers LIST] [--repeats N] [--verbose]'",
        prog="bench-service",
        description="Compares kgc with malloc, with default options. Lists are separated by "
        "commas. docs/benchmarks.md has the method.",
        allow_abbrev=False,
    )
    names = ["all", "targets", *flags.names_of(list(CASES.values()))]
    flags.add_only(parser, "workloads", "workload", names, "targets")
    flags.add_managers(parser, C_MANAGERS, "kgc and its peer, which always run")
    flags.add_run_flags(parser, "up to 5, in five minutes")
    given = parser.parse_args(words)
    only = set(given.only or ["targets"])
    only |= BOUNDS.keys() if "targets" in only else set()
    return ServiceFlags(
        cases=[case for case in CASES.values() if only & {"all", *case.names}],
        more_managers=flags.chosen_managers(given) if given.managers else [],
        repeats=given.repeats,
        verbose=given.verbose,
    )


def _peer(case: w.Case) -> Manager:
    return GLIBC if case.program == "latency" else MIMALLOC


def groups(runner: Runner, given: ServiceFlags) -> Iterator[Group]:
    for case in given.cases:
        wanted = (KGC, _peer(case), *given.more_managers)
        yield plan.compare(runner, case, [manager for manager in C_MANAGERS if manager in wanted])


def targets(results: Results, case: w.Case, bounds: Bounds) -> Iterator[Target]:
    peer = _peer(case)
    ours, theirs = results.find(case), results.find(case, peer)
    for claim, value, bound in (
        (f"time, kgc / {peer.name}", ratio(ours, theirs, "warm_ns"), bounds.time),
        (f"peak memory, kgc / {peer.name}", ratio(ours, theirs, "peak_bytes"), bounds.peak),
        ("peak memory, MiB", divide(read(ours, "peak_bytes"), MIB), bounds.peak_mib),
        (f"p99.9, kgc / {peer.name}", ratio(ours, theirs, "p99.9_ns"), bounds.tail),
        ("p99.9, ms", divide(read(ours, "p99.9_ns"), 1e6), bounds.tail_ms),
    ):
        if bound:
            yield from target(f"{case.name}: {claim}", value, "<=", bound)


def private_delay_target(results: Results) -> Target:
    """For the workload with the longest, since not every one collects privately."""
    medians = ((s.median("private_p99.9_ns"), s.job.case.name) for s in results.everything())
    worst, name = max(((ns, name) for ns, name in medians if ns), default=(0, "any workload"))
    value: float | str = worst / 1000 if worst else "no run recorded any"
    return Target(f"{name}: p99.9 of private delays, us", "<=", MOST_PRIVATE_DELAY_US, value)


def _ratio_column(results: Results, figure: str) -> t.Column:
    def cell(series: Series) -> str:
        value = ratio(series, results.find(series.job.case, _peer(series.job.case)), figure)
        return f"{value:.2f}" if isinstance(value, float) else "-"

    return t.Column("ratio", cell)


def _print_delays(results: Results) -> None:
    """A column for each kind that any run reports."""
    ours = [series for series in results.everything() if series.job.manager is KGC]
    names = {name for series in ours for run in series.outcomes for name in run.figures}
    columns = [
        t.figure_column(name.removesuffix("_p99.9_ns"), name, t.duration)
        for name in sorted(names)
        if name.endswith("_p99.9_ns")
    ]
    if columns:
        print("\nThe p99.9 of each kind of delay that kgc records\n")
        rows = [[series.job.case.name, *(c.cell(series) for c in columns)] for series in ours]
        t.print_rows([["workload", *(column.title for column in columns)], *rows], 1)


def print_report(results: Results) -> None:
    time, cpu, peak, tail = (
        _ratio_column(results, figure) for figure in ("warm_ns", "cpu_ns", "peak_bytes", "p99.9_ns")
    )
    warm = t.figure_column("time", "warm_ns", t.duration)
    costs = (t.PEAK, peak, *t.CYCLES, t.HELD, t.RUNS)
    columns = (warm, time, t.SPREAD, t.CPU, cpu, *costs)
    t.print_table("Flat out", results, [CASES[case.name] for case in FLAT_OUT], columns)
    tails = (*t.PERCENTILES[:3], tail, t.spread_column("p99.9_ns"), t.CPU, *costs)
    cases = [CASES[case.name] for case in LATENCIES]
    t.print_table("Latency at 200,000 requests a second", results, cases, tails)
    _print_delays(results)
    print(LEGEND)
    found = [each for name in BOUNDS for each in targets(results, CASES[name], BOUNDS[name])]
    print_targets([*found, private_delay_target(results)])
