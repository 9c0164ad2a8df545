"""Turns the flags of `make report` and `make compare` into groups of jobs."""

import argparse
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import flags
import plan
import workloads as w
from comparison import VARIANTS
from execute import EXIT_USAGE, Runner
from managers import GLIBC, KGC, MANAGERS, PORTED, Manager
from schedule import Group
from user_text import Refusal

CASES = (w.LATENCY, *w.WORKLOADS)
NAMES = flags.names_of(CASES)
COMPARE_REPEATS = 5
# Nothing is known of how long a user's workload or sizes take.
OPEN_TIMEOUT_S = 600


@dataclass(frozen=True)
class ReportFlags:
    only: list[str] | None
    managers: list[Manager]
    heaps: list[float] | None
    settings: dict[str, int]
    repeats: int
    output: Path | None
    verbose: bool


def from_make(variable: str) -> str:
    """bench.mk passes its variables through the environment, where nothing reads them as code."""
    return os.environ.get(f"BENCH_{variable}", "")


def _settings(text: str) -> list[tuple[str, int]]:
    pairs = []
    for setting in text.split(","):
        parts = re.fullmatch(r"\s*(?:--)?(\w[\w-]*)\s*=\s*([0-9]+)\s*", setting)
        if not parts:
            raise argparse.ArgumentTypeError(
                f"'{setting}' is not a flag and a whole number, such as rate=50000"
            )
        if parts[1] in ("heap-mib", "dry-run", "small-pages", "latencies-fd", "heap-fd"):
            raise argparse.ArgumentTypeError(f"the driver sets {parts[1]} itself")
        if parts[1] == "rounds" and not 1 <= int(parts[2]) <= 1000:
            raise argparse.ArgumentTypeError("rounds is from 1 to 1000")
        pairs.append((parts[1], int(parts[2])))
    return pairs


def parse(target: str, words: list[str]) -> ReportFlags:
    compares = target == "compare"
    variables = "A=OPTIONS B=OPTIONS" if compares else "[FROM=RESULTS]"
    parser = argparse.ArgumentParser(
        usage=f"make {target} {variables} [WORKLOAD=FILE.c] ARGS='[FLAG...]'",
        prog=target,
        description=f"Runs {'kgc with two option strings' if compares else 'every manager'} and "
        "draws one HTML page. Lists are separated by commas. docs/benchmarks.md has the method.",
        allow_abbrev=False,
    )
    flags.add_only(parser, "workloads", "workload", NAMES, ", ".join(PORTED))
    if not compares:
        flags.add_managers(parser)
    flags.add_heaps(parser, f"{'3' if compares else '1.5,2,3,5'}, and 2.5 for latency")
    parser.add_argument(
        "--set",
        metavar="LIST",
        action="extend",
        type=_settings,
        help="flags for the workloads' programs, such as rate=50000,requests=500000",
    )
    parser.add_argument(
        "--output",
        metavar="FOLDER",
        type=lambda text: Path(os.path.expanduser(text)),
        help="default: a new one in build/reports",
    )
    flags.add_run_flags(parser, str(COMPARE_REPEATS if compares else 1))
    given = parser.parse_args(words)
    return ReportFlags(
        only=given.only,
        managers=[KGC] if compares else flags.chosen_managers(given),
        heaps=sorted(set(given.heaps)) if given.heaps else None,
        settings=dict(given.set or []),
        repeats=given.repeats or (COMPARE_REPEATS if compares else 1),
        output=given.output,
        verbose=given.verbose,
    )


def _own_case(runner: Runner) -> w.Case:
    case = w.Case(Path(from_make("WORKLOAD")).stem, "own", "", timeout_s=OPEN_TIMEOUT_S)
    return replace(case, rounds=1) if runner.preview(case)["rounds"] == 1 else case


def _cases(runner: Runner, given: ReportFlags) -> Iterator[w.Case]:
    own = [_own_case(runner)] if from_make("WORKLOAD") else []
    names = set(given.only or (() if own else PORTED))
    suite = [case for case in CASES if {case.name, case.family} & names]
    if own and own[0].name in (case.name for case in suite):
        own = [replace(own[0], name=f"{own[0].name}.c")]
    for case in own + suite:
        yield _with_settings(case, given.settings) if given.settings else case


def _with_settings(case: w.Case, settings: dict[str, int]) -> w.Case:
    words = case.flags.split()
    merged = dict(zip(words[::2], words[1::2])) | {f"--{k}": str(v) for k, v in settings.items()}
    rounds = int(merged.pop("--rounds", case.rounds))
    text = " ".join(f"{flag} {value}" for flag, value in merged.items())
    return replace(case, flags=text, rounds=rounds, timeout_s=OPEN_TIMEOUT_S)


def report(runner: Runner, given: ReportFlags) -> list[Group]:
    groups: list[Group] = []
    for case in _cases(runner, given):
        groups += plan.across_heaps(runner, case, given.managers, given.heaps)
        if case.small_pages:
            # Huge pages are kgc's default, and glibc shows how much of their cost is the host's.
            huge = replace(case, small_pages=(), variant="huge pages")
            both = [manager for manager in given.managers if manager in (KGC, GLIBC)]
            groups += plan.across_heaps(runner, huge, both, given.heaps)
    if not any(group.jobs for group in groups):
        ports = [manager.name for manager in MANAGERS if manager.language != "c"]
        raise Refusal(f"{', '.join(ports)} run only {', '.join(PORTED)}. Add a C manager.")
    return [group for group in groups if group.jobs]


def _check_options(runner: Runner, group: Group) -> None:
    """Starts kgc with each string, so that a mistake in B does not wait for the runs of A."""
    for job in group.jobs:
        idle = replace(job.case, program="alloc", flags="--objects 1", rounds=1)
        outcome = runner.run(replace(job, case=idle), idle.timeout_s)
        if outcome.status == EXIT_USAGE:
            raise Refusal(
                f"{job.variant} is refused, with min_heap and max_heap at {job.heap_mib} MiB "
                f"unless it sets them. {outcome.messages.strip()}"
            )


def compare(runner: Runner, given: ReportFlags) -> list[Group]:
    if not any(from_make(variant) for variant in VARIANTS):
        raise Refusal("give two option strings: make compare A='workers=1' B='workers=2'")
    groups = []
    for case in _cases(runner, given):
        # Whether there are huge pages is for the options to say.
        sides = [
            replace(case, variant=v, kgc_options=from_make(v), small_pages=()) for v in VARIANTS
        ]
        usual = [w.TARGET_HEAP] if w.TARGET_HEAP in case.heaps else case.heaps
        for heap in given.heaps or usual:
            groups.append(Group([runner.job(side, KGC, heap) for side in sides]))
            _check_options(runner, groups[-1])
    return groups
