"""Prints results as tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from machine import MIB
from managers import MANAGERS
from results import Results, Series
from workloads import Case


def duration(ns: float) -> str:
    for unit, size in (("s", 1e9), ("ms", 1e6), ("us", 1e3)):
        if ns >= size:
            return f"{ns / size:.{0 if ns >= 100 * size else 1 if ns >= 10 * size else 2}f} {unit}"
    return f"{ns:.0f} ns"


def mebibytes(size: float) -> str:
    return f"{size / MIB:.0f} MiB"


@dataclass(frozen=True)
class Column:
    title: str
    cell: Callable[[Series], str]


def figure_column(title: str, figure: str, show: Callable[[float], str]) -> Column:
    def cell(series: Series) -> str:
        value = series.median(figure)
        return "-" if value is None else show(value)

    return Column(title, cell)


def _heap(series: Series) -> str:
    job = series.job
    if not job.has_limit:
        return "default" if job.manager.collects else "-"
    return f"{job.multiple:g}x, {job.heap_mib} MiB" if job.multiple else f"{job.heap_mib} MiB"


def spread_column(figure: str) -> Column:
    def cell(series: Series) -> str:
        spread = series.spread(figure)
        return "-" if spread is None else f"{spread:.0%}"

    return Column("spread", cell)


COLD = figure_column("cold", "cold_ns", duration)
WARM = figure_column("warm", "warm_ns", duration)
SPREAD = spread_column("warm_ns")
CPU = figure_column("CPU", "cpu_ns", duration)
PEAK = figure_column("peak", "peak_bytes", mebibytes)
MOVED = figure_column("moved", "moved_bytes", mebibytes)
MAJORS = figure_column("major", "major_cycles", "{:g}".format)
CYCLES = (figure_column("minor", "minor_cycles", "{:g}".format), MAJORS)
EVACUATIONS = figure_column("evac", "evacuations", "{:g}".format)
PERCENTILES = tuple(
    figure_column(name, f"{name}_ns", duration) for name in ("p50", "p99", "p99.9", "p99.99", "max")
)
HELD = figure_column("longest held", "held_max_ns", duration)
INTERNALS = (
    figure_column("in major", "major_ns", duration),
    figure_column("marking", "major_mark_ns", duration),
    figure_column("handshake p50", "handshake_p50_ns", duration),
    figure_column("p99", "handshake_p99_ns", duration),
    HELD,
)
RUNS = Column("runs", lambda series: str(len(series.outcomes)))
_LABELS = (
    Column("workload", lambda series: series.job.case.name),
    Column("manager", lambda series: series.job.manager.name),
    Column("heap", _heap),
)


def print_rows(rows: Sequence[Sequence[str]], left_columns: int) -> None:
    """The first row is the heading. A shorter row's last cell runs over the columns it lacks."""
    count = len(rows[0])
    aligned = [row if len(row) == count else row[:-1] for row in rows]
    widths = [max(len(row[i]) for row in aligned if i < len(row)) for i in range(count)]
    for row, cells in zip(rows, aligned):
        padded = [
            cell.ljust(widths[i]) if i < left_columns else cell.rjust(widths[i])
            for i, cell in enumerate(cells)
        ]
        print("  ".join([*padded, *row[len(cells) :]]).rstrip())


def print_table(
    title: str, results: Results, cases: Sequence[Case], columns: Sequence[Column]
) -> None:
    rows = [[column.title for column in (*_LABELS, *columns)]]
    for case in cases:
        ordered = sorted(
            results.of_case(case),
            key=lambda s: (
                not s.job.manager.collects,
                s.job.multiple or 0,
                MANAGERS.index(s.job.manager),
            ),
        )
        for series in ordered:
            figures = [series.problem] if series.problem else [c.cell(series) for c in columns]
            rows.append([label.cell(series) for label in _LABELS] + figures)
    if len(rows) > 1:
        print(f"\n{title}\n")
        print_rows(rows, len(_LABELS))
