"""The table of `make compare`, for the terminal and for the page."""

import statistics
from collections.abc import Callable, Iterator

from stored import Document, Row
from tables import duration, mebibytes

VARIANTS = ("A", "B")
HEADING = ["workload", "heap", "figure", "A", "B", "B / A", "verdict"]
# Two equal settings fall wholly apart 1 time in 35 with this many, and 1 in 10 with three.
LEAST_RUNS = 4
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


def options(document: Document) -> dict[str, str]:
    """The option strings, or nothing if the results are no comparison."""
    return {row.variant: row.options for row in document.rows if row.variant in VARIANTS}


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


def table(document: Document) -> list[list[str]]:
    """Without its heading. A pair that failed has one short row, which says why."""
    rows = {(row.workload, row.heap_multiple, row.variant): row for row in document.rows}
    lines = []
    for (workload, multiple, variant), a in rows.items():
        if variant == "A" and (b := rows.get((workload, multiple, "B"))):
            labels = [workload, f"{multiple:g}x" if multiple else "-"]
            for cells in _compare(a, b):
                lines.append(labels + cells)
                labels = ["", ""]
    return lines
