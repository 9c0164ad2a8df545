"""results.json. Each member here is one there, and docs/benchmarks.md describes them.

A release may add members with defaults. Any other change needs a new version, and the old ones
must still open.
"""

import dataclasses
import json
import statistics
import types
import typing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hdr
from user_text import Refusal

FORMAT = "kgc-benchmark-results"
VERSION = 1


@dataclass(frozen=True)
class Requests:
    per_second: int
    histogram: list[tuple[int, int]]
    stall_ns: int
    utilisation: list[tuple[int, float]]
    worst: list[tuple[int, int]]

    def __post_init__(self) -> None:
        if not hdr.total(self.histogram):
            raise ValueError("a histogram is empty")


@dataclass(frozen=True)
class Run:
    problem: str
    figures: dict[str, int]
    requests: Requests | None
    heap: list[tuple[int, int]]


@dataclass(frozen=True)
class Row:
    """The runs of one workload on one manager, with one setting and one heap."""

    workload: str
    manager: str
    variant: str
    options: str
    live_bytes: int
    heap_bytes: int | None
    heap_multiple: float | None
    command: str
    runs: list[Run]
    cpus: int | None = None
    build: str = ""

    @property
    def label(self) -> str:
        return f"{self.manager}, {self.variant}" if self.variant else self.manager

    @property
    def problem(self) -> str:
        return next((run.problem for run in self.runs if run.problem), "")

    @property
    def good_runs(self) -> list[Run]:
        """One failure leaves a row without figures, so that none is hidden."""
        return [] if self.problem else self.runs

    @property
    def requests(self) -> list[Requests]:
        return [run.requests for run in self.good_runs if run.requests]

    @property
    def histogram(self) -> hdr.Histogram:
        return hdr.merge(bucket for each in self.requests for bucket in each.histogram)

    @property
    def utilisation(self) -> dict[int, float]:
        least: dict[int, float] = {}
        for window, share in sorted(point for each in self.requests for point in each.utilisation):
            least.setdefault(window, share)
        return least

    def values(self, figure: str) -> list[int]:
        return [run.figures[figure] for run in self.good_runs if figure in run.figures]

    def median(self, figure: str) -> float | None:
        return statistics.median(self.values(figure)) if self.values(figure) else None


@dataclass(frozen=True)
class Document:
    date: str
    machine: str
    rows: list[Row]

    def by_workload(self) -> dict[str, list[Row]]:
        groups: dict[str, list[Row]] = {}
        for row in self.rows:
            groups.setdefault(row.workload, []).append(row)
        return groups


def save(document: Document, path: Path) -> None:
    members = {"format": FORMAT, "version": VERSION, **dataclasses.asdict(document)}
    path.write_text(json.dumps(members, separators=(",", ":")) + "\n", encoding="ascii")


def _decode_members(kind: Any, value: dict[str, Any], place: str) -> Any:
    members = {}
    for member in dataclasses.fields(kind):
        inner = f"{place}.{member.name}"
        if member.name in value:
            members[member.name] = _decode(member.type, value[member.name], inner)
        elif member.default is dataclasses.MISSING:
            raise ValueError(f"{inner} is missing")
    return kind(**members)


def _decode(kind: Any, value: Any, place: str) -> Any:
    """Checks a JSON value against an annotation, so that nothing else need doubt its type."""
    if kind in (int, float):
        if type(value) in (int, kind) and 0 <= value < 2**64:
            return value
        raise ValueError(f"{place} is not a {'whole ' if kind is int else ''}number from 0 to 2^64")
    outer, inner = typing.get_origin(kind), typing.get_args(kind)
    if outer is types.UnionType:
        return None if value is None else _decode(inner[0], value, place)
    if kind is str and isinstance(value, str):
        return value
    if outer is list and isinstance(value, list):
        return [_decode(inner[0], each, f"{place}[{i}]") for i, each in enumerate(value)]
    if outer is tuple and isinstance(value, list) and len(value) == len(inner):
        return tuple(_decode(part, each, place) for part, each in zip(inner, value))
    if outer is dict and isinstance(value, dict):
        return {name: _decode(inner[1], each, f"{place}.{name}") for name, each in value.items()}
    if dataclasses.is_dataclass(kind) and isinstance(value, dict):
        return _decode_members(kind, value, place)
    names = {str: "a string", list: "an array", tuple: "a pair"}
    raise ValueError(f"{place} is not {names.get(outer or kind, 'an object')}")


def load(path: Path) -> Document:
    try:
        members = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise Refusal(f"{path} is not JSON: {error}") from error
    if not isinstance(members, dict) or members.get("format") != FORMAT:
        raise Refusal(f"{path} is not the results.json of `make report` or `make compare`")
    if members.get("version") != VERSION:
        raise Refusal(
            f"{path} has format version {json.dumps(members.get('version'))}, and this release "
            f"reads version {VERSION}. Use the release that wrote it."
        )
    try:
        document: Document = _decode(Document, members, "")
    except ValueError as error:
        raise Refusal(f"{path} is damaged: {error}") from error
    return document
