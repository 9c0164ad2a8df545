"""kgc's targets, as ratios of figures from one run of the driver."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import workloads as w
from managers import BDWGC, GLIBC, GO, KGC, MIMALLOC, PARALLEL, SHENANDOAH, ZGC, Manager
from results import Results, Series
from tables import print_rows

# kgc's histograms cannot tell apart two delays that are this close.
BUCKET_RATIO = 17 / 16


@dataclass(frozen=True)
class Target:
    claim: str
    relation: Literal["<", "<=", ">="]
    bound: float
    # The measured ratio, or why there is none.
    value: float | str

    @property
    def verdict(self) -> str:
        if isinstance(self.value, str):
            return "no result"
        holds = {
            "<": self.value < self.bound,
            "<=": self.value <= self.bound,
            ">=": self.value >= self.bound,
        }
        return "met" if holds[self.relation] else "missed"


# A figure, why it is missing, or None where its run was not asked for.
Reading = float | str | None


def read(series: Series | None, figure: str) -> Reading:
    if series is None:
        return None
    if series.problem:
        return f"{series.job}: {series.problem}"
    value = series.median(figure)
    return f"{series.job} reported no {figure}" if value is None else value


def divide(top: Reading, bottom: Reading) -> Reading:
    if top is None or bottom is None:
        return None
    if isinstance(top, str):
        return top
    if isinstance(bottom, str):
        return bottom
    return top / bottom if bottom else math.inf if top else "both figures are zero"


def ratio(top: Series | None, bottom: Series | None, figure: str) -> Reading:
    return divide(read(top, figure), read(bottom, figure))


def _per_cycle(series: Series | None, figure: str) -> Reading:
    return divide(read(series, figure), read(series, "major_cycles"))


def target(
    claim: str, value: Reading, relation: Literal["<", "<=", ">="], bound: float
) -> Iterator[Target]:
    if value is not None:
        yield Target(claim, relation, bound, value)


def _versus(
    results: Results, case: w.Case, peer: Manager, figure: str, heap: float | None = None
) -> Reading:
    return ratio(results.find(case, KGC, heap), results.find(case, peer, heap), figure)


def _window_is_busy(series: Series | None, *figures: str) -> Iterator[Target]:
    """A latency means little unless the collector was at work while it was measured."""
    for figure in figures:
        claim = f"latency: {figure.replace('_', ' ')} in the window"
        yield from target(claim, read(series, figure), ">=", 1)


def quick_targets(results: Results) -> Iterator[Target]:
    for kind in ("cold", "warm"):
        speed_up = divide(1, _versus(results, w.QUICK_TREES, BDWGC, f"{kind}_ns"))
        yield from target(f"deep: {kind} time, bdwgc / kgc", speed_up, ">=", 2)
    gain = divide(1, _versus(results, w.QUICK_LATENCY, BDWGC, "p99.9_ns"))
    yield from target("latency: p99.9, bdwgc / kgc", gain, ">=", 200)
    yield from _window_is_busy(results.find(w.QUICK_LATENCY), "major_cycles")
    for case in (w.QUICK_TREES, w.QUICK_LATENCY):
        share = divide(read(results.find(case), "handshake_p99_ns"), 50_000)
        yield from target(f"{case.name}: handshake p99 / 50 us", share, "<", 1)
    shrink = results.find(w.QUICK_SHRINK)
    for name, figure in (("RSS", "resident_bytes"), ("memfd blocks", "memfd_bytes")):
        held = divide(read(shrink, figure) or "no memfd found", read(shrink, "kept_bytes"))
        yield from target(f"shrink: {name} / live bytes", held, "<=", 1.5)


def _throughput(results: Results) -> Iterator[Target]:
    for peer, bound in ((MIMALLOC, 2 / 3), (BDWGC, 1 / 4)):
        share = _versus(results, w.DEEP_TREES, peer, "warm_ns")
        yield from target(f"deep: warm time, kgc / {peer.name}", share, "<=", bound)
    for case in w.WORKLOADS:
        name = f"{case.name} at {w.TARGET_HEAP:g}x"
        kind = "warm" if case.rounds > 1 else "cold"
        for peer in (BDWGC, ZGC, SHENANDOAH, GO):
            share = _versus(results, case, peer, f"{kind}_ns", w.TARGET_HEAP)
            yield from target(f"{name}: {kind} time, kgc / {peer.name}", share, "<", 1)
        share = _versus(results, case, BDWGC, "cpu_ns", w.TARGET_HEAP)
        yield from target(f"{name}: CPU, kgc / bdwgc", share, "<", 1)


def latency_targets(results: Results) -> Iterator[Target]:
    share = _versus(results, w.LATENCY, GLIBC, "p99.9_ns")
    yield from target("latency: p99.9, kgc / glibc", share, "<=", 3)
    for peer in (BDWGC, ZGC, SHENANDOAH, PARALLEL, GO):
        share = _versus(results, w.LATENCY, peer, "p99.99_ns")
        yield from target(f"latency: p99.99, kgc / {peer.name}", share, "<", 1)
    yield from _window_is_busy(results.find(w.LATENCY), "major_cycles", "evacuations")


def _modes(results: Results) -> Iterator[Target]:
    usual, stopped, eager = map(results.find, (w.CONCURRENT, w.STOPPED, w.EAGER))
    held = ratio(stopped, usual, "held_max_ns")
    yield from target("modes: longest held, stop / concurrent", held, ">=", 200)
    speed = ratio(stopped, usual, "warm_ns")
    yield from target("modes: throughput, concurrent / stop", speed, ">=", 0.9)
    cost = ratio(usual, eager, "warm_ns")
    if cost is not None and any(read(series, "evacuations") == 0 for series in (usual, eager)):
        cost = "nothing was evacuated"
    yield from target("modes: warm time, lazy / eager", cost, "<=", 1.01)


def _workers(results: Results) -> Iterator[Target]:
    one, two = (_per_cycle(results.find(c), "major_mark_ns") for c in (w.ONE_WORKER, w.TWO_WORKERS))
    yield from target("workers: marking speed, two / one", divide(one, two), ">=", 1.7)


def _scaling(results: Results) -> Iterator[Target]:
    base = results.find(w.SCALE_BASE)
    for case, change in ((w.SCALE_HEAP, "10x heap"), (w.SCALE_THREADS, "10x threads")):
        larger = results.find(case)
        growth = ratio(larger, base, "handshake_p50_ns")
        yield from target(f"scaling: handshake p50, {change} / base", growth, "<=", BUCKET_RATIO)
        growth = divide(_per_cycle(larger, "major_ns"), _per_cycle(base, "major_ns"))
        yield from target(f"scaling: time of a cycle, {change} / base", growth, "<=", 10)
    for case in (w.SCALE_BASE, w.SCALE_HEAP, w.SCALE_THREADS, w.LATENCY):
        series = results.find(case)
        share = divide(read(series, "side_table_bytes"), read(series, "committed_bytes"))
        yield from target(f"{case.name}: side tables / heap", share, "<", 0.05)


def suite_targets(results: Results) -> Iterator[Target]:
    for part in (_throughput, latency_targets, _modes, _workers, _scaling):
        yield from part(results)


def print_targets(targets: Sequence[Target]) -> None:
    if not targets:
        return
    rows = [["target", "needs", "result", "measured"]]
    for each in targets:
        start = [each.claim, f"{each.relation} {each.bound:.3g}"]
        if isinstance(each.value, str):
            rows.append([*start, f"{each.verdict} ({each.value})"])
        else:
            rows.append([*start, each.verdict, f"{each.value:.4g}"])
    print()
    print_rows(rows, 3)
    verdicts = [each.verdict for each in targets]
    unknown = f", {verdicts.count('no result')} without a result" if "no result" in verdicts else ""
    print(f"\n{verdicts.count('met')} met, {verdicts.count('missed')} missed{unknown}")
