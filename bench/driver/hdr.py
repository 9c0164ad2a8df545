"""Latencies in HdrHistogram's buckets, and its percentile format.

A histogram is a sorted list of (the highest value of a bucket, its count). The buckets are those of
an HdrHistogram with three significant digits, so a value is at most 1/1024 too high.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import ROUND_HALF_UP, Decimal

Histogram = list[tuple[int, int]]

SUB_BUCKET_BITS = 11
TICKS_PER_HALF_DISTANCE = 5
NS_PER_UNIT = 1000.0


def _width(value: int) -> int:
    return 1 << max(value.bit_length() - SUB_BUCKET_BITS, 0)


def merge(counts: Iterable[tuple[int, int]]) -> Histogram:
    """Takes (value, count) in any order, from raw values or from other histograms."""
    buckets: Counter[int] = Counter()
    for value, count in counts:
        if count:
            buckets[value | (_width(value) - 1)] += count
    return sorted(buckets.items())


def total(histogram: Histogram) -> int:
    return sum(count for _, count in histogram)


def percentile(histogram: Histogram, per_million: int) -> int:
    """The rank is the one that the workload programs use for their exact figures."""
    left = -(-total(histogram) * per_million // 1_000_000)
    for value, count in histogram:
        left -= count
        if left <= 0:
            return value
    raise ValueError("an empty histogram has no percentiles")


def ticks(histogram: Histogram) -> Iterator[tuple[int, float, int]]:
    """(value, percent, count up to it), in steps that halve with the distance to 100%."""
    everything, so_far, percent = total(histogram), 0, 0.0
    for value, count in histogram:
        so_far += count
        while 100.0 * so_far / everything >= percent:
            yield value, percent, so_far
            if so_far == everything:
                yield value, 100.0, so_far
                return
            halvings = int(math.log(100.0 / (100.0 - percent)) / math.log(2))
            percent += 100.0 / (TICKS_PER_HALF_DISTANCE << halvings + 1)


def _fixed(number: float, places: int) -> str:
    """Rounds as Java does. Many percentiles end in a 5 just after their last place."""
    return f"{Decimal(repr(number)).quantize(Decimal(10) ** -places, ROUND_HALF_UP):f}"


def _in_units(ns: float) -> str:
    return f"{_fixed(ns / NS_PER_UNIT, 3):>12}"


def _summary(histogram: Histogram) -> list[str]:
    count, highest = total(histogram), histogram[-1][0]
    middles = [(value + 1 - (_width(value) + 1) // 2, n) for value, n in histogram]
    mean = sum(value * n for value, n in middles) / count
    deviation = math.sqrt(sum((value - mean) ** 2 * n for value, n in middles) / count)
    return [
        f"#[Mean    = {_in_units(mean)}, StdDeviation   = {_in_units(deviation)}]",
        f"#[Max     = {_in_units(highest)}, Total count    = {count:12}]",
        f"#[Buckets = {_width(highest).bit_length():12}, "
        f"SubBuckets     = {1 << SUB_BUCKET_BITS:12}]",
    ]


def percentile_file(histogram: Histogram) -> str:
    """The text of an .hgrm file, in microseconds."""
    lines = [f"{'Value':>12} {'Percentile':>14} {'TotalCount':>10} {'1/(1-Percentile)':>14}", ""]
    for value, percent, count in ticks(histogram):
        share = percent / 100.0
        rarity = f" {_fixed(1 / (1.0 - share), 2):>14}" if percent < 100 else ""
        lines.append(f"{_in_units(value)} {_fixed(share, 12)} {count:10}{rarity}")
    return "\n".join([*lines, *_summary(histogram), ""])
