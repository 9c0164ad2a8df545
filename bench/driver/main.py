"""The driver behind `make run`, `make report`, `make compare` and the `make bench` targets.

The exit status is 1 after a crash or a wrong answer, and 2 after bad input. A missed target is a
result, not an error.
"""

import math
import os
import signal
import sys
import textwrap
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import caveats
import comparison
import flags
import kernel_cases
import kernel_plan
import kernel_report
import machine
import peers
import plan
import quick
import report_folder
import report_plan
import service
import stored
import tables as t
import workloads as w
from execute import Runner
from managers import C_MANAGERS, KGC
from results import Results
from schedule import Group, Schedule
from targets import print_targets, suite_targets
from user_text import Refusal, printable

# Ten minutes, less the time to build.
SUITE_BUDGET_S = 550
MOST_REPEATS = 3
# Four minutes, likewise.
KERNEL_BUDGET_S = 225
MOST_KERNEL_REPEATS = 9
# Five minutes.
SERVICE_BUDGET_S = 285
MOST_SERVICE_REPEATS = 5

LEGEND = """
cold: from the start of the process to the end of the first round. warm: a later round.
Cycles, evacuations and bytes moved are those of the warm rounds, or of the only round."""


def _describe_setting() -> str:
    options = os.environ.get("KGC_OPTIONS")
    return machine.describe() + (f", KGC_OPTIONS={options}" if options else "")


def _print_warnings(document: stored.Document) -> None:
    for warning in caveats.warnings(document):
        print(f"\n{textwrap.fill(f'Warning: {printable(warning)}', 100)}")


def quick_run(runner: Runner, words: list[str]) -> int:
    wants_targets = quick.wants_targets(words)
    if dropped := quick.drop_settings():
        print(f"Ignoring {printable(', '.join(dropped))}, to compare defaults.", file=sys.stderr)
    setting = _describe_setting()
    schedule = Schedule(runner, verbose=False)
    schedule.run_exactly(quick.groups(runner), repeats=1)

    results = schedule.results
    quick.print_details(setting, results)
    print(LEGEND)
    if wants_targets:
        print_targets(list(quick.targets(results)))
    _print_warnings(report_folder.document_of(runner, results, "", setting))
    quick.print_comparison(results)
    return int(results.has_errors())


def _print_suite(results: Results) -> None:
    columns = (t.COLD, t.WARM, t.SPREAD, t.CPU, t.PEAK, *t.CYCLES, t.MOVED, t.RUNS)
    t.print_table("Throughput", results, (*w.WORKLOADS, w.DEEP_TREES), columns)
    latency = (*t.PERCENTILES, t.CPU, t.PEAK, *t.CYCLES, t.EVACUATIONS, t.MOVED, t.RUNS)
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
    peers.build(runner.build, groups)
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


def services(runner: Runner, words: list[str]) -> int:
    given = service.parse(words)
    groups = list(service.groups(runner, given))
    # The budget is for repeats only. A slow machine still gets every figure once.
    schedule = Schedule(runner, given.verbose, repeat_budget_s=SERVICE_BUDGET_S)
    status = _run_groups(schedule, groups, given.repeats, MOST_SERVICE_REPEATS)
    service.print_report(schedule.results)
    return status


def _present(document: stored.Document, folder: Path) -> None:
    for variant, row in comparison.sides(document).items():
        build = f", built in {printable(row.build)}" if row.build else ""
        print(f"{variant}: {printable(row.options) or 'the defaults'}{build}")
    if lines := comparison.table(document):
        print()
        t.print_rows([comparison.HEADING, *([*map(printable, line)] for line in lines)], 3)
        print(f"\n{textwrap.fill(comparison.LEGEND, 100)}")
        print_targets(list(comparison.targets(document)))
    _print_warnings(document)
    print(f"\nThe report is {printable(str(report_folder.draw(document, folder)))}")


def redraw(words: list[str]) -> int:
    given = report_plan.parse("report", words)
    if report_plan.from_make("WORKLOAD") or replace(given, output=None) != report_plan.parse(
        "report", []
    ):
        raise Refusal("FROM runs nothing, so it takes no WORKLOAD and no flag but --output")
    source = Path(os.path.expanduser(report_plan.from_make("FROM")))
    source = source / report_folder.RESULTS if source.is_dir() else source
    _present(stored.load(source), given.output or source.parent)
    return 0


def report(build: Path, target: str, words: list[str]) -> int:
    given = report_plan.parse(target, words)
    runner = Runner(build, records=True)
    groups = (report_plan.compare if target == "compare" else report_plan.report)(runner, given)
    folder = report_folder.create(build, given.output)
    peers.build(build, groups)
    date, setting = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()), _describe_setting()
    schedule = Schedule(runner, given.verbose)
    status = _run_groups(schedule, groups, given.repeats, given.repeats)
    document = report_folder.document_of(runner, schedule.results, date, setting)
    stored.save(document, folder / report_folder.RESULTS)
    _present(document, folder)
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


COMMANDS: dict[str, Callable[[Path, list[str]], int]] = {
    "run": lambda build, words: quick_run(Runner(build), words),
    "check": lambda build, _: check(Runner(build)),
    "suite": lambda build, words: suite(Runner(build), words),
    "service": lambda build, words: services(Runner(build), words),
    "kernel": lambda build, words: kernel(Runner(build), words),
    "report": lambda build, words: report(build, "report", words),
    "compare": lambda build, words: report(build, "compare", words),
    "redraw": lambda _, words: redraw(words),
}


def main(words: list[str]) -> int:
    if len(words) < 2 or words[1] not in COMMANDS:
        print(f"usage: main.py PROGRAM_FOLDER {'|'.join(COMMANDS)} [FLAG...]", file=sys.stderr)
        return 2
    try:
        return COMMANDS[words[1]](Path(words[0]), words[2:])
    except (Refusal, OSError) as error:
        print("\n".join(map(printable, f"bench: {error}".split("\n"))), file=sys.stderr)
        return 2


if __name__ == "__main__":
    # Unwinding ends the program that is running.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
