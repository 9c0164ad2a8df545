"""Turns the flags of `make bench-kernel` into groups of jobs."""

import argparse
from dataclasses import dataclass

import flags
import kernel_cases as k
import plan
import workloads as w
from execute import Runner
from managers import GLIBC, KGC
from schedule import Group


@dataclass(frozen=True)
class KernelFlags:
    comparisons: list[k.Comparison]
    repeats: int | None
    verbose: bool


def parse(words: list[str]) -> KernelFlags:
    names = list(dict.fromkeys(name for each in k.COMPARISONS for name in w.selectors(each.name)))
    parser = argparse.ArgumentParser(
        usage="make bench-kernel ARGS='[--only LIST] [--repeats N] [--verbose]'",
        prog="bench-kernel",
        description="Compares the kernel assists' back ends. docs/benchmarks.md has the method.",
        allow_abbrev=False,
    )
    flags.add_only(parser, "comparisons", "comparison", names)
    flags.add_run_flags(parser, "up to 9, in four minutes")
    given = parser.parse_args(words)
    only = set(given.only or names)
    chosen = [each for each in k.COMPARISONS if only & set(w.selectors(each.name))]
    return KernelFlags(chosen, given.repeats, given.verbose)


def group(runner: Runner, comparison: k.Comparison) -> Group:
    if comparison is k.LATENCY:
        return plan.compare(runner, w.LATENCY, [KGC, GLIBC])
    return Group([runner.job(case, KGC, case.heaps[0]) for case in comparison.cases])
