"""The driver behind `make run`, `make bench`, `make bench-kernel` and `make bench-check`.

The exit status is 1 after a crash or a wrong answer. A missed target is a result, not an error.
"""

import math
import os
import signal
import sys
from pathlib import Path

import flags
import kernel_cases
import kernel_plan
import kernel_report
import machine
import plan
import tables as t
import workloads as w
from execute import Runner
from managers import C_MANAGERS, KGC
from results import Results
from schedule import Group, Schedule
from targets import print_targets, quick_targets, suite_targets

# Ten minutes, less the time to build.
SUITE_BUDGET_S = 550
MOST_REPEATS = 3
# Four minutes, likewise.
KERNEL_BUDGET_S = 225
MOST_KERNEL_REPEATS = 9

QUICK_LEGEND = """
deep: binary trees of depth 20. latency: a 450 MiB cache at 200,000 requests a second,
with small pages but for bdwgc. latency-huge: the same with huge pages, which are the default.
shrink: 1 GiB of objects loses nine in ten."""
LEGEND = """
cold: from the start of the process to the end of the first round. warm: a later round.
Cycles, evacuations and bytes moved are those of the warm rounds, or of the only round."""


def _describe_setting() -> str:
    options = os.environ.get("KGC_OPTIONS")
    return machine.describe() + (f", KGC_OPTIONS={options}" if options else "")


def quick_run(runner: Runner) -> int:
    setting = _describe_setting()
    schedule = Schedule(runner, verbose=False)
    groups = [plan.compare(runner, case, C_MANAGERS) for case in (w.DEEP_TREES, w.LATENCY)]
    groups += [plan.compare(runner, case, [KGC]) for case in (w.LATENCY_HUGE, w.SHRINK)]
    schedule.run_exactly(groups, repeats=1)

    columns = (t.COLD, t.WARM, *t.PERCENTILES, t.PEAK, t.MOVED, t.MAJORS, t.EVACUATIONS)
    cases = (w.DEEP_TREES, w.LATENCY, w.LATENCY_HUGE, w.SHRINK)
    t.print_table(setting, schedule.results, cases, columns)
    print(QUICK_LEGEND + LEGEND)
    print_targets(list(quick_targets(schedule.results)))
    return int(schedule.results.has_errors())


def _print_suite(results: Results) -> None:
    columns = (t.COLD, t.WARM, t.SPREAD, t.CPU, t.PEAK, *t.CYCLES, t.MOVED, t.RUNS)
    t.print_table("Throughput", results, (*w.WORKLOADS, w.DEEP_TREES), columns)
    latency = (*t.PERCENTILES, t.PEAK, *t.CYCLES, t.EVACUATIONS, t.MOVED, t.RUNS)
    cases = (w.LATENCY, w.LATENCY_HUGE)
    t.print_table("Latency at 200,000 requests a second", results, cases, latency)
    internals = (t.WARM, t.SPREAD, t.MAJORS, t.EVACUATIONS, *t.INTERNALS, t.RUNS)
    t.print_table("kgc against itself", results, sum(w.EXPERIMENTS, ()), internals)
    print(LEGEND)
    print_targets(list(suite_targets(results)))


def _run_groups(schedule: Schedule, groups: list[Group], repeats: int | None, most: int) -> int:
    """Prints the report's heading at the end, and returns the exit status."""
    setting = _describe_setting()
    status = 0
    try:
        schedule.run_exactly(groups, repeats or 1)
        if not repeats:
            schedule.repeat_while_time_lasts(groups, most)
    except KeyboardInterrupt:
        print(": interrupted. The results so far follow.", file=sys.stderr)
        status = 128 + signal.SIGINT
    print(f"\n{setting}")
    return status or int(schedule.results.has_errors())


def suite(runner: Runner, words: list[str]) -> int:
    given = flags.parse(words)
    groups = plan.suite(runner, given)
    if not groups:
        print(
            "bench: none of these managers runs these workloads. kgc runs all of them, and "
            "Java and Go run trees, splay, cache and latency.",
            file=sys.stderr,
        )
        return 2
    schedule = Schedule(runner, given.verbose, math.inf if given.repeats else SUITE_BUDGET_S)
    status = _run_groups(schedule, groups, given.repeats, MOST_REPEATS)
    _print_suite(schedule.results)
    return status


def kernel(runner: Runner, words: list[str]) -> int:
    given = kernel_plan.parse(words)
    groups = [kernel_plan.group(runner, comparison) for comparison in given.comparisons]
    schedule = Schedule(runner, given.verbose, math.inf if given.repeats else KERNEL_BUDGET_S)
    status = _run_groups(schedule, groups, given.repeats, MOST_KERNEL_REPEATS)
    kernel_report.print_report(schedule.results)
    return status


def check(runner: Runner) -> int:
    results = Results()
    passed = failed = 0
    for case in (*w.TINY, *kernel_cases.TINY):
        # kgc goes last, so that it is the one blamed if its checksum differs from the others'.
        managers = C_MANAGERS[::-1] if case in w.TINY else (KGC,)
        for job in plan.compare(runner, case, managers).jobs:
            outcome = runner.run(job, case.timeout_s)
            results.add(job, outcome)
            if outcome.problem:
                print(f"{job}: {outcome.problem}\n    {runner.command_line(job)}")
                print(outcome.messages, end="")
                failed += 1
            else:
                passed += 1
    print(f"bench: {passed} passed, {failed} failed")
    return int(failed > 0)


def main(words: list[str]) -> int:
    if len(words) < 2 or words[1] not in ("run", "suite", "kernel", "check"):
        print("usage: main.py PROGRAM_FOLDER run|check|suite|kernel [FLAG...]", file=sys.stderr)
        return 2
    runner = Runner(Path(words[0]))
    if words[1] == "suite":
        return suite(runner, words[2:])
    if words[1] == "kernel":
        return kernel(runner, words[2:])
    return quick_run(runner) if words[1] == "run" else check(runner)


if __name__ == "__main__":
    # Unwinding ends the program that is running.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
