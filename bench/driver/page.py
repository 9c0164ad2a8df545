"""The report: one HTML page that needs no other file, no script and no network."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import caveats
import comparison
import hdr
import plots
from gnuplot import Plot
from stored import Document, Row
from tables import duration, mebibytes
from user_text import in_html
from workloads import TARGET_HEAP

PERCENTILES = {"p50": 500_000, "p99": 990_000, "p99.9": 999_000, "p99.99": 999_900, "max": 10**6}
WINDOWS_NS = (10**6, 10**7, 10**8, 10**9)
# The harness counts no workload as smaller.
LEAST_LIVE_BYTES = 16 << 20

HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">"""

LATENCY = """One thread serves requests at a fixed rate. A request's latency runs from when it was
due, so a pause counts against every request that queued behind it. Repeats are pooled. At the far
right, a single stall decides a line."""
UTILISATION = """For each length of window, the least share of any such window in which the thread
that serves requests could run. It is measured from outside and alike for every manager: a request
that by itself takes longer than a threshold is a stall from its start to its end, whatever held it
up. So the machine's own stalls count, as malloc's lines show, and shorter delays do not."""
HEAP = """The memory that holds objects, alive or not yet collected, by each collector's own count.
For malloc it is the resident anonymous memory. The dashed line is the heap's limit, and the dotted
one the workload's peak live size. Where there are requests, the bars below show the worst latency
at each moment. Each panel is of the first run."""
AGAINST_PEAK = """What each manager's speed costs in memory, as the kernel counts it. A line joins a
collector's heaps, from the smallest in which it ran. A dot alone is malloc with the suite's
settings, and a ring is a manager with no option set. Each is the median of the repeats."""
AGAINST_HEAP = """Every collector gets the same heap, as a multiple of the live size. A manager
without one has a level line. A point is the median of the repeats, and its bar is their range."""


def _time(ns: float) -> str:
    return duration(ns).replace("us", "µs")


def _name(row: Row) -> str:
    return (
        f'<span class="swatch" style="background:{plots.colour(row)}"></span>{in_html(row.label)}'
    )


def _table(heading: Sequence[str], lines: Sequence[Sequence[str]], labels: int = 1) -> str:
    """The cells are HTML. A shorter line's last cell runs over the columns that it lacks."""

    def cells(line: Sequence[str], tag: str) -> Iterator[str]:
        for i, cell in enumerate(line):
            if i == len(line) - 1 < len(heading) - 1:
                yield f'<td colspan="{len(heading) - i}">{cell}</td>'
            elif i < labels:
                yield f'<th class="label">{cell}</th>'
            else:
                yield f"<{tag}>{cell}</{tag}>"

    head = "".join(cells(heading, "th"))
    body = "\n".join(f"<tr>{''.join(cells(line, 'td'))}</tr>" for line in lines)
    table = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
    return f'<div class="wide">{table}</div>'


def _row_table(
    heading: Sequence[str], rows: Sequence[Row], cells: Callable[[Row], list[str]]
) -> str:
    lines = [
        [_name(row), *(cells(row) if row.requests else [in_html(row.problem or "no requests")])]
        for row in rows
    ]
    return _table(["manager", *heading], lines)


def _featured(rows: Sequence[Row]) -> list[Row]:
    """Those with the heap nearest to the one that the targets use, and those without a heap."""
    multiples = [row.heap_multiple for row in rows if row.heap_multiple]
    nearest = min(multiples, key=lambda multiple: abs(multiple - TARGET_HEAP), default=None)
    return [row for row in rows if row.heap_multiple in (None, nearest)]


def _live(row: Row) -> str:
    most = "at most " if row.live_bytes == LEAST_LIVE_BYTES else ""
    return f"{most}{mebibytes(row.live_bytes)} live"


def _title(rows: Sequence[Row]) -> str:
    """The workload's name, and what its rows have in common."""
    facts = [_live(rows[0])]
    limits = {mebibytes(limit) for row in rows if (limit := plots.heap_limit(row))}
    if len(limits) == 1:
        facts.append(f"{limits.pop()} heap")
    facts += {f"{each.per_second:,} requests a second" for row in rows for each in row.requests}
    return f"{in_html(rows[0].workload)} <small>{', '.join(facts)}</small>"


def _latency_cells(row: Row) -> list[str]:
    histogram, majors = row.histogram, row.median("major_cycles")
    times = [_time(hdr.percentile(histogram, rank)) for rank in PERCENTILES.values()]
    return [*times, "-" if majors is None else f"{majors:g}", f"{hdr.total(histogram):,}"]


def _utilisation_cells(row: Row) -> list[str]:
    shares = row.utilisation
    return [f"{shares[window]:.1%}" if window in shares else "-" for window in WINDOWS_NS]


class Page:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._featured = [_featured(rows) for rows in document.by_workload().values()]
        self._serving = [rows for rows in self._featured if any(row.requests for row in rows)]
        self._plots = 0
        # The SVG of each workload's percentile plot.
        self.latency_plots: dict[str, str] = {}
        self.html = self._compose()

    def _svg(self, plot: Plot) -> str:
        self._plots += 1
        return plot.svg(f"plot{self._plots}")

    def _comparison(self) -> Iterator[str]:
        for variant, row in comparison.sides(self._document).items():
            shown = f"<code>{in_html(row.options)}</code>" if row.options else "the defaults"
            build = f", built in <code>{in_html(row.build)}</code>" if row.build else ""
            yield f"<p><b>{variant}</b>: {shown}{build}</p>"
        if lines := comparison.table(self._document):
            cells = [[in_html(cell) for cell in line] for line in lines]
            cells = [[*line[:3], *(c.replace(" us", " µs") for c in line[3:])] for line in cells]
            yield _table(comparison.HEADING, cells, labels=3)

    def _latency(self) -> Iterator[str]:
        for rows in self._serving:
            workload = rows[0].workload
            svg = self._svg(plots.latency(workload, [row for row in rows if row.requests]))
            self.latency_plots[workload] = svg
            yield f'<h3>{_title(rows)}</h3><figure class="wide">{svg}</figure>'
            yield _row_table([*PERCENTILES, "major cycles", "requests"], rows, _latency_cells)

    def _utilisation(self) -> Iterator[str]:
        for rows in self._serving:
            if drawn := [row for row in rows if row.utilisation]:
                svg = self._svg(plots.utilisation(rows[0].workload, drawn))
                threshold = _time(drawn[0].requests[0].stall_ns)
                yield f"<h3>{in_html(rows[0].workload)} <small>threshold {threshold}</small></h3>"
                yield f'<figure class="wide">{svg}</figure>'
                heading = [f"in {plots.round_time(window)}" for window in WINDOWS_NS]
                yield _row_table(heading, rows, _utilisation_cells)

    def _heap(self) -> Iterator[str]:
        for number, rows in enumerate(self._featured):
            drawn = [row for row in rows if row.good_runs and row.runs[0].heap]
            panels = "".join(
                f"<figure><figcaption>{_name(row)}</figcaption>"
                f"{self._svg(plots.heap(row, drawn))}</figure>"
                for row in drawn
            )
            if drawn:
                yield f"<details{'' if number else ' open'}><summary>{_title(rows)}</summary>"
                yield f'<div class="panels">{panels}</div></details>'

    def _against(
        self,
        draw: Callable[[str, Sequence[Row], str, str], Plot],
        cell: Callable[[Row, float], str],
        needs: str | None = None,
    ) -> Iterator[str]:
        """`cell` shows a row and its time. `needs` is a figure that the plot needs beside that."""
        for workload, rows in self._document.by_workload().items():
            multiples = sorted({row.heap_multiple for row in rows if row.heap_multiple})
            figure, title = comparison.time_figure(rows), "time of a round"
            if any(row.requests for row in rows):
                # The rate fixes the time of a round.
                figure, title = "p99.9_ns", "p99.9 latency"
                if len(multiples) < 2:
                    continue
            if drawn := [row for row in rows if row.values(figure) and row.values(needs or figure)]:
                svg = self._svg(draw(workload, drawn, figure, title))
                yield f"<h3>{in_html(workload)} <small>{_live(rows[0])}</small></h3>"
                yield f'<figure class="wide">{svg}</figure>'
                yield _times_table(rows, multiples, figure, cell)

    def _runs(self) -> Iterator[str]:
        def describe(row: Row) -> str:
            heap = f" at {row.heap_multiple:g}×" if row.heap_multiple else ""
            return in_html(f"{row.workload} on {row.label}{heap}")

        rows = self._document.rows
        if failed := [[describe(row), in_html(row.problem)] for row in rows if row.problem]:
            yield _table(["without figures", "", ""], failed)
        yield f"<details><summary>The {len(rows)} commands</summary><dl>"
        for row in rows:
            runs = f"{len(row.runs)} run{'' if len(row.runs) == 1 else 's'}"
            yield f"<dt>{describe(row)}, {runs}</dt><dd><code>{in_html(row.command)}</code></dd>"
        yield "</dl></details>"

    def _compose(self) -> str:
        by_peak = self._against(plots.against_peak, _time_and_peak, needs="peak_bytes")
        by_heap = self._against(plots.against_heap, lambda _, ns: _time(ns))
        sections = (
            ("comparison", "A against B", comparison.LEGEND, self._comparison()),
            ("latency", "Latency by percentile", LATENCY, self._latency()),
            ("utilisation", "Minimum mutator utilisation", UTILISATION, self._utilisation()),
            ("heap", "Heap over time", HEAP, self._heap()),
            ("peak-memory", "Time against peak memory", AGAINST_PEAK, by_peak),
            ("heap-size", "Time against heap size", AGAINST_HEAP, by_heap),
            ("runs", "Runs", "results.json holds every figure of every run.", self._runs()),
        )
        links, bodies = [], []
        for anchor, title, method, parts in sections:
            if body := "\n".join(parts):
                links.append(f'<a href="#{anchor}">{title}</a>')
                bodies.append(
                    f'<section id="{anchor}"><h2>{title}</h2><p>{method}</p>\n{body}</section>'
                )
        date, machine = in_html(self._document.date), in_html(self._document.machine)
        style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
        header = (
            f"<title>kgc benchmarks, {date}</title>\n<style>\n{style}</style>\n"
            f'<h1>kgc benchmarks</h1><p class="note">{date}<br>{machine}</p>\n'
            f"<nav>{''.join(links)}</nav>"
        )
        warnings = (
            f'<p class="warning">{in_html(text)}</p>' for text in caveats.warnings(self._document)
        )
        return "\n".join([HEAD, header, *warnings, *bodies, "</html>\n"])


def _time_and_peak(row: Row, ns: float) -> str:
    peak = row.median("peak_bytes")
    return _time(ns) + (f", {mebibytes(peak)}" if peak else "")


def _times_table(
    rows: Sequence[Row], multiples: Sequence[float], figure: str, show: Callable[[Row, float], str]
) -> str:
    def cell(row: Row | None) -> str:
        median = row.median(figure) if row else None
        if row and median is not None:
            return show(row, median)
        return in_html(row.problem.split(":")[0]) if row and row.problem else "-"

    found = {(row.label, row.heap_multiple): row for row in rows}
    columns = [*multiples, *{None for row in rows if row.heap_multiple is None}]
    lines = [
        [_name(row), *(cell(found.get((label, column))) for column in columns)]
        for label, row in {row.label: row for row in rows}.items()
    ]
    return _table(["manager", *(f"{c:g}×" if c else "no limit" for c in columns)], lines)
