"""The flags of `make bench`."""

import argparse
import math
from collections.abc import Sequence
from dataclasses import dataclass

from managers import MANAGERS, Manager
from workloads import SUITE, Case


def names_of(cases: Sequence[Case]) -> list[str]:
    return list(dict.fromkeys(name for case in cases for name in case.names))


NAMES = names_of(SUITE)
MANAGER_NAMES = [manager.name for manager in MANAGERS]


@dataclass(frozen=True)
class Flags:
    cases: list[Case]
    managers: list[Manager]
    heaps: list[float] | None
    repeats: int | None
    verbose: bool


def _split(text: str) -> list[str]:
    return [word.strip().lower() for word in text.split(",")]


def _names(text: str, kind: str, valid: list[str]) -> list[str]:
    for name in _split(text):
        if name not in valid:
            raise argparse.ArgumentTypeError(
                f"unknown {kind} '{name}'. The choices are {', '.join(valid)}"
            )
    return _split(text)


def _heaps(text: str) -> list[float]:
    heaps = []
    for word in _split(text):
        try:
            heap = float(word.removesuffix("x"))
        except ValueError:
            heap = math.nan
        if not 1 <= heap <= 64:
            raise argparse.ArgumentTypeError(
                f"'{word}' is not a multiple of the live size from 1 to 64, such as 1.5 or 3"
            )
        heaps.append(heap)
    return heaps


def _repeats(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 1000):
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1 to 1000")
    return int(text)


def add_only(
    parser: argparse.ArgumentParser, title: str, kind: str, names: list[str], usual: str = "all"
) -> None:
    parser.add_argument(
        "--only",
        metavar="LIST",
        action="extend",
        type=lambda text: _names(text, kind, names),
        help=f"{title}, from {', '.join(names)} (default: {usual})",
    )


def add_managers(
    parser: argparse.ArgumentParser, choices: Sequence[Manager] = MANAGERS, usual: str = "all"
) -> None:
    names = [manager.name for manager in choices]
    parser.add_argument(
        "--managers",
        metavar="LIST",
        action="extend",
        type=lambda text: _names(text, "manager", names),
        help=f"from {', '.join(names)} (default: {usual})",
    )


def chosen_managers(given: argparse.Namespace) -> list[Manager]:
    return [manager for manager in MANAGERS if manager.name in (given.managers or MANAGER_NAMES)]


def add_heaps(parser: argparse.ArgumentParser, usual: str) -> None:
    parser.add_argument(
        "--heaps",
        metavar="LIST",
        action="extend",
        type=_heaps,
        help=f"the workloads' heaps as multiples of the live size (default: {usual})",
    )


def add_run_flags(parser: argparse.ArgumentParser, usual_repeats: str) -> None:
    parser.add_argument(
        "--repeats",
        metavar="N",
        type=_repeats,
        help=f"run everything N times, however long it takes (default: {usual_repeats})",
    )
    parser.add_argument(
        "--verbose", action="store_true", help="show each run's command and its messages"
    )


def parse(words: list[str]) -> Flags:
    parser = argparse.ArgumentParser(
        usage="make bench ARGS='[--only LIST] [--managers LIST] [--heaps LIST] [--repeats N] "
        "[--verbose]'",
        prog="bench",
        description="Runs the benchmark suite. Lists are separated by commas. "
        "docs/benchmarks.md describes the workloads and the method.",
        allow_abbrev=False,
    )
    add_only(parser, "workloads and experiments", "workload", NAMES)
    add_managers(parser)
    add_heaps(parser, "1.5,2,3,5. Experiments keep their own")
    add_run_flags(parser, "up to 3, in ten minutes")
    given = parser.parse_args(words)
    return Flags(
        cases=[case for case in SUITE if set(case.names) & set(given.only or NAMES)],
        managers=chosen_managers(given),
        heaps=sorted(set(given.heaps)) if given.heaps else None,
        repeats=given.repeats,
        verbose=given.verbose,
    )
