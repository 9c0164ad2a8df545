"""Turns the flags into groups of jobs."""

from collections.abc import Iterator, Sequence

import workloads as w
from execute import Runner
from flags import Flags
from managers import GLIBC, KGC, Manager
from schedule import Group


def compare(runner: Runner, case: w.Case, managers: Sequence[Manager]) -> Group:
    """The case on each of the managers, in its own heap."""
    return Group([runner.job(case, manager, case.heaps[0]) for manager in managers])


def _experiments(runner: Runner, flags: Flags) -> Iterator[Group]:
    if w.DEEP_TREES in flags.cases:
        yield compare(runner, w.DEEP_TREES, [m for m in flags.managers if m.language == "c"])
    if w.LATENCY in flags.cases:
        yield compare(runner, w.LATENCY, flags.managers)
    if w.LATENCY_HUGE in flags.cases:
        yield compare(runner, w.LATENCY_HUGE, [m for m in flags.managers if m in (KGC, GLIBC)])
    if KGC in flags.managers:
        for cases in w.EXPERIMENTS:
            yield Group([runner.job(c, KGC, c.heaps[0]) for c in cases if c in flags.cases])


def across_heaps(
    runner: Runner, case: w.Case, managers: Sequence[Manager], chosen: Sequence[float] | None
) -> Iterator[Group]:
    """The first group has the targets' heap, if it is wanted, and malloc, which has no heap."""
    heaps = sorted(chosen or case.heaps, key=lambda heap: heap != w.TARGET_HEAP)
    for heap in heaps:
        jobs = [
            runner.job(case, manager, heap)
            for manager in managers
            if manager.runs(case.program) and (manager.collects or heap == heaps[0])
        ]
        yield Group(jobs, decides_target=heap == w.TARGET_HEAP)


def suite(runner: Runner, flags: Flags) -> list[Group]:
    """In case a slow machine runs out of time, a workload's further heaps come last."""
    groups = list(_experiments(runner, flags))
    further: list[Group] = []
    for case in w.WORKLOADS:
        if case in flags.cases:
            main, *others = across_heaps(runner, case, flags.managers, flags.heaps)
            groups.append(main)
            further += others
    return [group for group in groups + further if group.jobs]
