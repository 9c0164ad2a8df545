"""The plots of the report."""

import math
from collections.abc import Sequence

import hdr
from gnuplot import Plot
from machine import MIB
from stored import Row

WIDTH, HEIGHT = 920, 440
# They stay distinct under the common kinds of colour blindness.
COLOURS = {
    "kgc": "#0b5cd5",
    "bdwgc": "#d55e00",
    "glibc": "#57606a",
    "mimalloc": "#a9b0b8",
    "zgc": "#009e73",
    "shenandoah": "#cc79a7",
    "parallel": "#e6a700",
    "go": "#56b4e9",
    "kgc, B": "#d55e00",
}


def colour(row: Row) -> str:
    return COLOURS.get(row.label, COLOURS.get(row.manager, "#000000"))


def _line(row: Row) -> str:
    dashes = "dashtype (5, 5)" if row.variant in ("huge pages", "defaults") else ""
    width = 3 if row.manager == "kgc" and not dashes else 1.7
    return f"linecolor rgb '{colour(row)}' linewidth {width} {dashes}"


def _draw_lines(plot: Plot, rows: Sequence[Row], curves: Sequence[str]) -> None:
    """Draws the first rows last, so that kgc is on top, and keeps the key in the rows' order."""
    parts = [f"{c} {_line(row)} title {plot.text(row.label)}" for row, c in zip(rows, curves)]
    plot.add("set lmargin at screen 0.11", "set rmargin at screen 0.78")
    plot.add(
        "set key at screen 0.795, graph 1 left top invert", f"plot {', '.join(reversed(parts))}"
    )


def round_time(ns: float) -> str:
    units = ((1e9, "s"), (1e6, "ms"), (1e3, "µs"))
    size, unit = next(((size, unit) for size, unit in units if ns >= size), (1, "ns"))
    return f"{ns / size:g} {unit}"


def _time_axis(plot: Plot, axis: str, times_ns: Sequence[float], most_tics: int = 12) -> None:
    """Logarithmic, with the finest round tics that fit."""
    least, most = max(min(times_ns), 1), max(*times_ns, 1)
    for steps, decades in (((1, 2, 5), 1), ((1,), 1), ((1,), 2), ((1,), 3), ((1,), 6)):
        rounds = [step * 10**power for power in range(0, 25, decades) for step in steps]
        low = max(tic for tic in rounds if tic <= least)
        high = min(tic for tic in rounds if tic >= most and tic > low)
        tics = [tic for tic in rounds if low <= tic <= high]
        if len(tics) <= most_tics:
            break
    # gnuplot drops a tic that rounding puts outside the range.
    plot.add(f"set logscale {axis}", f"set {axis}range [{low * 0.9999}:{high * 1.0001}]")
    plot.tics(axis, ((tic, round_time(tic)) for tic in tics))


def latency(workload: str, rows: Sequence[Row]) -> Plot:
    plot = Plot(f"Latency by percentile: {workload}", WIDTH, HEIGHT)
    curves, times, most = [], [], 10
    for histogram in (row.histogram for row in rows):
        count = hdr.total(histogram)
        points = [
            (min(100 / (100 - percent), count) if percent < 100 else count, max(value, 1))
            for value, percent, _ in hdr.ticks(histogram)
            if percent >= 50
        ]
        curves.append(f"{plot.data(points)} with lines")
        times += [value for _, value in points]
        most = max(most, count)
    _time_axis(plot, "y", times)
    nines = range(1, len(str(most)))
    plot.tics(
        "x", [(2, "50%"), *((10**n, f"{100 - 100 / 10**n:.{max(n - 2, 0)}f}%") for n in nines)]
    )
    plot.add("set logscale x", f"set xrange [2:{most}]")
    plot.add("set xlabel 'percentile of requests'", "set ylabel 'latency (lower is better)'")
    _draw_lines(plot, rows, curves)
    return plot


def utilisation(workload: str, rows: Sequence[Row]) -> Plot:
    plot = Plot(f"Minimum mutator utilisation: {workload}", WIDTH, HEIGHT)
    _time_axis(plot, "x", [window for row in rows for window in row.utilisation], most_tics=8)
    plot.tics("y", ((share / 100, f"{share}%") for share in range(0, 101, 20)))
    plot.add("set yrange [0:1]", "set xlabel 'window'")
    plot.add("set ylabel 'share of the worst window (higher is better)'")
    _draw_lines(plot, rows, [f"{plot.data(row.utilisation.items())} with lines" for row in rows])
    return plot


def heap_limit(row: Row) -> float | None:
    """An option string can override the heap that the driver gave, if it gave one."""
    return row.heap_bytes and (row.median("max_heap_bytes") or row.heap_bytes)


def _worst_latency_strip(plot: Plot, row: Row, peers: Sequence[Row]) -> None:
    times = [ns for peer in peers for each in peer.requests[:1] for _, ns in each.worst]
    _time_axis(plot, "y", times, most_tics=5)
    points = plot.data((at / 1e9, max(ns, 1)) for at, ns in row.requests[0].worst)
    plot.add("set tmargin at screen 0.4", "set bmargin at screen 0.13", "set format x '%g s'")
    plot.add(f"plot {points} with impulses linewidth 1.2 linecolor rgb '#424a53'")


def heap(row: Row, peers: Sequence[Row]) -> Plot:
    """One panel, on the same vertical scales as its peers'."""
    has_strip = bool(row.requests and row.requests[0].worst)
    plot = Plot(f"Heap over time: {row.workload} on {row.label}", 450, 290 if has_strip else 180)
    samples = [(at / 1e9, size / MIB) for at, size in row.runs[0].heap]
    sizes = [size for peer in peers for _, size in peer.runs[0].heap]
    top = 1.06 * max(*sizes, *(heap_limit(peer) or 0 for peer in peers), MIB) / MIB
    points = plot.data(samples)
    parts = [
        f"{points} with filledcurves y=0 fillstyle transparent solid 0.16 noborder "
        f"linecolor rgb '{colour(row)}'",
        f"{points} with lines linewidth 1.7 linecolor rgb '{colour(row)}'",
    ]
    for size, dashes in ((heap_limit(row), "(7, 5)"), (row.live_bytes, "(1, 4)")):
        if size:
            parts.append(f"{size / MIB} dashtype {dashes} linecolor rgb '#57606a'")
    end = max(samples[-1][0], 1e-3)
    plot.add("unset key", "set lmargin at screen 0.17", "set rmargin at screen 0.955")
    plot.add(f"set xrange [0:{end}]", f"set xtics {_round_step(end / 7)}", "set format x '%g s'")
    plot.add(f"set yrange [0:{top}]", f"set ytics {_round_step(top / 6)}", "set format y '%g MiB'")
    plot.add("set samples 2", "set tmargin at screen 0.97", "set multiplot")
    if has_strip:
        plot.add("set bmargin at screen 0.48", "set format x ''")
    plot.add(f"plot {', '.join(parts)}")
    if has_strip:
        _worst_latency_strip(plot, row, peers)
    plot.add("unset multiplot")
    return plot


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)


def _by_label(rows: Sequence[Row]) -> list[list[Row]]:
    """The rows of each line of a plot, from the smallest heap to the largest."""
    lines: dict[str, list[Row]] = {row.label: [] for row in rows}
    for row in sorted(rows, key=lambda row: row.heap_multiple or 0):
        lines[row.label].append(row)
    return list(lines.values())


def against_heap(workload: str, rows: Sequence[Row], figure: str, title: str) -> Plot:
    """A manager without a heap size is a level line. A bar spans the repeats."""
    plot = Plot(f"Time against heap size: {workload}", WIDTH, 380)
    multiples = sorted({row.heap_multiple for row in rows if row.heap_multiple}) or [1]
    left, right = 0.93 * multiples[0], 1.05 * multiples[-1]
    lines = _by_label(rows)
    curves = []
    for line in lines:
        points = [
            (at, row.median(figure) or 1, min(row.values(figure)), max(row.values(figure)))
            for row in line
            for at in ([row.heap_multiple] if row.heap_multiple else [left, right])
        ]
        style = "yerrorlines pointtype 7 pointsize 0.6" if line[0].heap_multiple else "lines"
        curves.append(f"{plot.data(points)} with {style}")
    _time_axis(plot, "y", [value for row in rows for value in row.values(figure)])
    plot.tics("x", ((multiple, f"{multiple:g}×") for multiple in multiples))
    plot.add("set errorbars small", f"set xrange [{left}:{right}]")
    plot.add("set xlabel 'heap / live size'", f"set ylabel '{title} (lower is better)'")
    _draw_lines(plot, [line[0] for line in lines], curves)
    return plot


def against_peak(workload: str, rows: Sequence[Row], figure: str, title: str) -> Plot:
    """A line joins a manager's heaps. A ring is a manager with no option set."""
    plot = Plot(f"Time against peak memory: {workload}", WIDTH, 380)
    lines = _by_label(rows)
    curves = []
    for line in lines:
        points = [((row.median("peak_bytes") or 0) / MIB, row.median(figure) or 1) for row in line]
        mark = "6 pointsize 1.3" if line[0].variant == "defaults" else "7 pointsize 0.7"
        style = "linespoints" if line[1:] else "points"
        curves.append(f"{plot.data(points)} with {style} pointtype {mark}")
    _time_axis(plot, "y", [value for row in rows for value in row.values(figure)])
    right = 1.05 * max(MIB, *(row.median("peak_bytes") or 0 for row in rows)) / MIB
    plot.add(f"set xrange [0:{right}]", f"set xtics {_round_step(right / 8)}")
    plot.add("set format x '%g MiB'", "set xlabel 'peak memory (lower is better)'")
    plot.add(f"set ylabel '{title} (lower is better)'")
    _draw_lines(plot, [line[0] for line in lines], curves)
    return plot
