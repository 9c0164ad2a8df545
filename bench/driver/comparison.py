"""The table of `make compare`, for the terminal and for the page."""

import statistics
from collections.abc import Callable, Iterator

from stored import Document, Row
from tables import duration, mebibytes
from targets import Target, divide, target
from user_text import printable

VARIANTS = ("A", "B")
HEADING = ["workload", "heap", "figure", "A", "B", "B / A", "verdict"]
# Two equal settings fall wholly apart 1 time in 35 with this many, and 1 in 10 with three.
LEAST_RUNS = 4
# The most that a build may take, against the one that it is compared with.
MOST_SLOWDOWN = 1.05
LEGEND = (
    "Each figure is the median of its runs, and lower is better. A verdict of lower or higher "
    f"means that every run of B was on that side of every run of A, in {LEAST_RUNS} runs or more."
)

_Figures = tuple[tuple[str, str, Callable[[float], str]], ...]
_LATENCY: _Figures = tuple(
    (name, f"{name}_ns", duration) for name in ("p50", "p99", "p99.9", "p99.99", "max")
)
_COSTS: _Figures = (
    ("CPU", "cpu_ns", duration),
    ("peak memory", "peak_bytes", mebibytes),
    ("longest held", "held_max_ns", duration),
)


def time_figure(rows: list[Row]) -> str:
    return "warm_ns" if any(row.values("warm_ns") for row in rows) else "first_round_ns"


def sides(document: Document) -> dict[str, Row]:
    """A row of each, or nothing if the results are no comparison."""
    return {row.variant: row for row in document.rows if row.variant in VARIANTS}


def verdict(a: list[int], b: list[int]) -> str:
    if min(len(a), len(b)) < LEAST_RUNS:
        return "too few runs"
    return "B is lower" if max(b) < min(a) else "B is higher" if min(b) > max(a) else "within noise"


def _compare(a: Row, b: Row) -> Iterator[list[str]]:
    if a.problem or b.problem:
        yield ["; ".join(f"{row.variant}: {row.problem}" for row in (a, b) if row.problem)]
    times = _LATENCY if a.requests else (("time", time_figure([a]), duration),)
    for name, figure, show in (*times, *_COSTS):
        before, after = a.values(figure), b.values(figure)
        if before and after:
            low, high = statistics.median(before), statistics.median(after)
            ratio = f"{high / low:.2f}" if low else "-"
            yield [name, show(low), show(high), ratio, verdict(before, after)]


def _pairs(document: Document) -> Iterator[tuple[Row, Row]]:
    rows = {(row.workload, row.heap_multiple, row.variant): row for row in document.rows}
    for (workload, multiple, variant), a in rows.items():
        if variant == "A" and (b := rows.get((workload, multiple, "B"))):
            yield a, b


def table(document: Document) -> list[list[str]]:
    """Without its heading. A pair that failed has one short row, which says why."""
    lines = []
    for a, b in _pairs(document):
        labels = [a.workload, f"{a.heap_multiple:g}x" if a.heap_multiple else "-"]
        for cells in _compare(a, b):
            lines.append(labels + cells)
            labels = ["", ""]
    return lines


def targets(document: Document) -> Iterator[Target]:
    """Where A is another build. A fixed rate fixes the time, so those workloads have none."""
    for a, b in _pairs(document):
        if a.build and not a.requests:
            before, after = (row.problem or row.median(time_figure([row])) for row in (a, b))
            heap = f" at {a.heap_multiple:g}x" if a.heap_multiple else ""
            claim = f"{printable(a.workload)}{heap}: time, B / A"
            yield from target(claim, divide(after, before), "<=", MOST_SLOWDOWN)
