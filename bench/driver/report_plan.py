"""Turns the flags of `make report` and `make compare` into groups of jobs."""

import argparse
import os
import re
import sys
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

CASES = (w.LATENCY, *w.WORKLOADS, replace(w.DEEP_TREES, heaps=(w.TARGET_HEAP,)), *w.SERVICE)
# Names that stand for several.
SETS = {
    "service": [case.name for case in w.SERVICE],
    "suite": [
        *(case.name for case in (*w.WORKLOADS, w.DEEP_TREES) if case.rounds > 1),
        *w.SERVICE_HEADLINES,
    ],
}
NAMES = [*SETS, *flags.names_of(CASES)]
USUAL_SERVICES = [name for name in w.SERVICE_HEADLINES if name.endswith("1cpu")]
DRIVERS_FLAGS = ("heap-mib", "defaults", "dry-run", "small-pages", "latencies-fd", "heap-fd")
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
        if parts[1] in DRIVERS_FLAGS:
            raise argparse.ArgumentTypeError(f"the driver sets {parts[1]} itself")
        if parts[1] == "rounds" and not 1 <= int(parts[2]) <= 1000:
            raise argparse.ArgumentTypeError("rounds is from 1 to 1000")
        pairs.append((parts[1], int(parts[2])))
    return pairs


def _usual(compares: bool) -> list[str]:
    if compares:
        return ["suite"] if from_make("BASE") else list(PORTED)
    return [*PORTED, *USUAL_SERVICES]


def parse(target: str, words: list[str]) -> ReportFlags:
    compares = target == "compare"
    variables = "[A=OPTIONS] [B=OPTIONS] [BASE=CHECKOUT]" if compares else "[FROM=RESULTS]"
    parser = argparse.ArgumentParser(
        usage=f"make {target} {variables} [WORKLOAD=FILE.c] ARGS='[FLAG...]'",
        prog=target,
        description=f"Runs {'two settings or builds of kgc' if compares else 'every manager'} and "
        "draws one HTML page. Lists are separated by commas. docs/benchmarks.md has the method.",
        allow_abbrev=False,
    )
    flags.add_only(parser, "workloads", "workload", NAMES, ", ".join(_usual(compares)))
    if not compares:
        flags.add_managers(parser)
    flags.add_heaps(parser, f"{'3' if compares else '1.2,1.5,2,3,5'}, and 2.5 for latency")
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


def _cases(runner: Runner, given: ReportFlags, compares: bool) -> Iterator[w.Case]:
    own = [_own_case(runner)] if from_make("WORKLOAD") else []
    chosen = given.only or ([] if own else _usual(compares))
    names = {name for each in chosen for name in SETS.get(each, [each])}
    suite = [case for case in CASES if set(case.names) & names]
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


def _heaps(case: w.Case, given: ReportFlags) -> list[float] | None:
    return None if case.heap_mib else given.heaps


def report(runner: Runner, given: ReportFlags) -> list[Group]:
    groups: list[Group] = []
    for case in _cases(runner, given, compares=False):
        case = replace(case, heaps=w.PLOTTED_HEAPS) if case.heaps == w.HEAPS else case
        managers = [m for m in given.managers if m.language == "c" or not case.heap_mib]
        groups += plan.across_heaps(runner, case, managers, _heaps(case, given))
        if case.name in SETS["service"]:
            untuned = replace(w.with_defaults(case), variant="defaults")
            groups.append(plan.compare(runner, untuned, [m for m in managers if m.language == "c"]))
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


def _base_programs() -> str:
    if not from_make("BASE"):
        return ""
    if from_make("WORKLOAD"):
        raise Refusal("BASE runs that checkout's own programs, so it takes no WORKLOAD")
    folder = Path(os.path.expanduser(from_make("BASE")), "build/bench")
    if not (folder / "alloc-kgc").exists():
        raise Refusal(f"BASE is a checkout of kgc, and {folder} does not hold its programs")
    return str(folder)


def compare(runner: Runner, given: ReportFlags) -> list[Group]:
    builds = dict(zip(VARIANTS, (_base_programs(), "")))
    if not any(from_make(variant) or builds[variant] for variant in VARIANTS):
        raise Refusal(
            "give two option strings, as in make compare A='workers=1' B='workers=2', "
            "or another checkout as BASE"
        )
    groups = []
    for case in _cases(runner, given, compares=True):
        if builds["A"] and not Path(builds["A"], f"{case.program}-kgc").exists():
            print(f"{case.name} is left out: BASE has no such workload", file=sys.stderr)
            continue
        # Whether there are huge pages is for the options to say.
        sides = [
            replace(case, variant=v, kgc_options=from_make(v), build=builds[v], small_pages=())
            for v in VARIANTS
        ]
        usual = [w.TARGET_HEAP] if w.TARGET_HEAP in case.heaps else case.heaps
        for heap in _heaps(case, given) or usual:
            groups.append(Group([runner.job(side, KGC, heap) for side in sides]))
            _check_options(runner, groups[-1])
    return groups
