"""The tables and targets of `make bench-kernel`."""

from collections.abc import Iterator, Sequence

import kernel_cases as k
import tables as t
from results import Results, Series
from tables import Column, duration, figure_column, mebibytes
from targets import Target, divide, latency_targets, print_targets, ratio, read, target

LAYOUTS = {"dense": "half of the pages in their range", "scattered": "one page in 64"}
ASSISTS = ("userfaultfd", "module", "remap", "io_uring")

LEGEND = """
touch: the program's first pass over the memory afterwards. Times in the guest are emulated.
by copying, by userfaultfd, by module: the memory that each way of evacuating reclaimed.
merge: `off` is merge=off, and `holes` only frees pages on which nothing is alive.
lost: the sum of the busy thread's gaps of 10 us or more. idle gap: its worst while nothing runs.
spread: the range of the time over the runs. A ratio closer to its bound than this is noise."""


def _time(title: str, figure: str = "") -> Column:
    return figure_column(title, f"{figure or title}_ns", duration)


def _size(title: str, figure: str = "") -> Column:
    return figure_column(title, f"{figure or title}_bytes", mebibytes)


def _count(title: str, figure: str = "") -> Column:
    return figure_column(title, figure or title, "{:,.0f}".format)


RECLAIMED = tuple(
    figure_column(f"by {way}", f"reclaimed_by_{way}", mebibytes)
    for way in ("copying", "userfaultfd", "module")
)


def _assists_in_use(series: Series) -> str:
    return ",".join(name for name in ASSISTS if series.median(f"uses_{name}")) or "none"


def _print(
    title: str, results: Results, comparisons: Sequence[k.Comparison], *columns: Column
) -> None:
    cases = [case for comparison in comparisons for case in comparison.cases]
    t.print_table(title, results, cases, (*columns, t.RUNS))


def _print_merging(results: Results) -> None:
    _print(
        "Merging fixed objects, one in ten alive",
        results,
        [k.MERGE_HOST, k.MERGE_GUEST],
        _size("objects", "filled"),
        _size("alive", "kept"),
        _size("memfds before", "memfd_before"),
        figure_column("after", "memfd_bytes", lambda size: f"{size / 2**20:.1f} MiB"),
        *RECLAIMED[1:],
        _count("mappings"),
        _time("collect", "first_round"),
        _time("touch"),
    )
    steps = ("hold", "copy", "commit", "punch", "total", "touch")
    for layout, meaning in LAYOUTS.items():
        _print(
            f"A {layout} batch of 512 pages: {meaning}",
            results,
            k.BATCHES,
            *(_time(step, f"{layout}_{step}") for step in steps),
            *(_count(name, f"{layout}_{name}") for name in ("shootdowns", "mappings", "refused")),
        )


def _print_evacuation(results: Results) -> None:
    _print(
        "Evacuating movable objects, one in ten alive",
        results,
        [k.SHRINK_HOST, k.SHRINK_GUEST, k.PINNED],
        _size("objects", "filled"),
        _size("memfds after", "memfd"),
        *RECLAIMED,
        _count("mappings", "added_mappings"),
    )
    _print(
        "Fixed objects of shifting sizes, in 1.5 times their live data",
        results,
        [k.SHIFTING],
        _count("stalls"),
        _size("addresses", "most_address"),
        _count("mappings", "most_mappings"),
        _size("side tables", "most_side_table"),
    )
    _print(
        "The cache in the guest, under each way of evacuating",
        results,
        [k.EVACUATE_CACHE],
        *RECLAIMED,
        _size("committed"),
        _count("mappings", "added_mappings"),
        t.MAJORS,
        *t.PERCENTILES,
    )


def _print_moving(results: Results) -> None:
    _print(
        "Relocating 256 MiB of anonymous objects, in each of six collections",
        results,
        k.MOVES,
        _time("CPU", "collect_cpu"),
        t.spread_column("collect_cpu_ns"),
        _time("touch"),
        t.MOVED,
        _size("remapped"),
    )
    growing = (_time("grow"), t.spread_column("grow_ns"), _time("touch"), _time("total"))
    _print("Growing a 256 MiB object", results, k.RESIZES, *growing, _size("remapped"))
    moves = (t.EVACUATIONS, t.MOVED, _size("relocated"), _count("faults", "relocation_faults"))
    title = "Evacuating objects of 16 KiB to 1 MiB under a reader"
    _print(title, results, [k.RELOCATE_LARGE], _time("collect"), *t.PERCENTILES, *moves)
    waits = (_time("barrier p99", "barrier_p99"), _time("page wait p99", "page_wait_p99"))
    title = "Evacuating every object of 128 to 256 KiB under a reader"
    _print(title, results, [k.RELOCATE_ALL], _time("collect"), *t.PERCENTILES, *moves, *waits)
    title = "Evacuating the cache's small objects at 200,000 requests a second"
    _print(title, results, [k.RELOCATE_SMALL], _time("in major", "major"), *t.PERCENTILES, *moves)
    _print(
        "Releasing 1 GiB beside a busy thread",
        results,
        k.RELEASES,
        _size("released"),
        _time("collect"),
        t.spread_column("collect_ns"),
        _time("CPU", "collect_cpu"),
        _time("worst gap", "gap"),
        _time("lost"),
        _time("idle gap", "idle_gap"),
    )


def _print_overhead(results: Results) -> None:
    assists = Column("assists", _assists_in_use)
    title = "The suite without and with the assists"
    _print(title, results, k.OVERHEADS, assists, t.COLD, t.WARM, t.SPREAD, t.CPU, *RECLAIMED)
    title = "Latency at 200,000 requests a second"
    _print(title, results, [k.LATENCY], assists, *t.PERCENTILES, t.MAJORS, t.EVACUATIONS)


def _find(results: Results, comparison: k.Comparison, *labels: str) -> list[Series | None]:
    return [results.find(comparison.variants[label]) for label in labels]


def _merging_targets(results: Results) -> Iterator[Target]:
    for comparison, label in ((k.MERGE_HOST, "userfaultfd"), (k.MERGE_GUEST, "module")):
        series = results.find(comparison.variants[label])
        share = divide(read(series, "memfd_bytes"), read(series, "filled_bytes"))
        claim = f"{comparison.name}: memfd blocks / objects, {label}"
        yield from target(claim, share, "<=", 1 / 3)
    for comparison in k.BATCHES:
        calls, module = _find(results, comparison, "userfaultfd", "module")
        for layout in LAYOUTS:
            name = f"{comparison.name}, {layout}"
            gain = ratio(calls, module, f"{layout}_total_ns")
            yield from target(f"{name}: time, userfaultfd / module", gain, ">=", 4)
            added = read(module, f"{layout}_mappings")
            yield from target(f"{name}: mappings added by the module", added, "<=", 0)


def _remapping_targets(results: Results) -> Iterator[Target]:
    (host,) = _find(results, k.SHRINK_HOST, "userfaultfd")
    (guest,) = _find(results, k.SHRINK_GUEST, "module")
    for name, series, most in (("remap-host", host, 1 / 3), ("remap-guest", guest, 1 / 5)):
        share = divide(read(series, "memfd_bytes"), read(series, "filled_bytes"))
        yield from target(f"{name}: memfd blocks / objects", share, "<=", most)
        yield from target(f"{name}: addresses changed", read(series, "addresses_changed"), "<=", 0)
    yield from target("remap-guest: mappings added", read(guest, "added_mappings"), "<=", 0)
    rate = divide(read(guest, "freed_pages"), read(guest, "round_shootdowns"))
    yield from target("remap-guest: pages freed for each shootdown", rate, ">=", 32)
    auto, copy = _find(results, k.PINNED, "auto", "copy")
    share = ratio(auto, copy, "memfd_bytes")
    yield from target("remap-pinned: memfd blocks, auto / copy", share, "<=", 1 / 2)


def _relocation_targets(results: Results) -> Iterator[Target]:
    for comparison in k.MOVES:
        remap, copy = _find(results, comparison, "remap", "copy")
        share = ratio(remap, copy, "collect_cpu_ns")
        yield from target(f"{comparison.name}: CPU time, UFFDIO_MOVE / copy", share, "<=", 1 / 3)
    auto, none = _find(results, k.RELOCATE_LARGE, "auto", "none")
    # Where `auto` guards nothing, the two differ only by noise.
    if read(auto, "relocated_bytes"):
        claim = f"{k.RELOCATE_LARGE.name}: p99.9, auto / none"
        yield from target(claim, ratio(auto, none, "p99.9_ns"), "<=", 1)


def _targets(results: Results) -> Iterator[Target]:
    yield from _merging_targets(results)
    yield from _remapping_targets(results)
    yield from _relocation_targets(results)
    for comparison in k.RESIZES:
        copy, remap = _find(results, comparison, "copy", "remap")
        gain = ratio(copy, remap, "grow_ns")
        yield from target(f"{comparison.name}: time, copy / kgc_resize", gain, ">=", 10)
    for comparison in k.OVERHEADS:
        on, off = _find(results, comparison, "on", "off")
        spreads = [series.spread("warm_ns") or 0 for series in (on, off) if series]
        noise = f" (spread {max(spreads):.0%})" if any(spreads) else ""
        claim = f"{comparison.name}: warm time, on / off{noise}"
        yield from target(claim, ratio(on, off, "warm_ns"), "<=", 1.03)
    yield from latency_targets(results)


def print_report(results: Results) -> None:
    _print_merging(results)
    _print_evacuation(results)
    _print_moving(results)
    _print_overhead(results)
    print(LEGEND)
    print_targets(list(_targets(results)))
