"""Minimum mutator utilisation, from the latencies of an open loop and nothing else.

The thread that serves requests never sleeps. A request begins when it is due or when the one before
it ends, so its latency also tells how long it alone took. One that took far too long is a stall.
No collector is asked, so the measure is the same for all of them.
"""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

NS_PER_SECOND = 10**9
LEAST_STALL_NS = 10_000
WINDOWS_PER_DECADE = 8

# From its start to its end, in nanoseconds since the first request was due.
Stall = tuple[int, int]


def due_ns(index: int, rate: int) -> int:
    return index * NS_PER_SECOND // rate


def stall_threshold_ns(rate: int) -> int:
    """A program that keeps up takes less than one interval for a request, on average."""
    return max(LEAST_STALL_NS, due_ns(2, rate))


def find_stalls(latencies: Sequence[int], rate: int) -> list[Stall]:
    threshold = stall_threshold_ns(rate)
    stalls = []
    for index in (i for i, latency in enumerate(latencies) if latency > threshold):
        due = due_ns(index, rate)
        start = max(due, due_ns(index - 1, rate) + latencies[index - 1]) if index else due
        end = due + latencies[index]
        if end - start > threshold:
            stalls.append((start, end))
    return stalls


def minimum(stalls: Sequence[Stall], window_ns: int) -> float:
    """Sliding a window to the start of a stall loses no stalled time, so only those are tried."""
    starts = [start for start, _ in stalls]
    before = [0, *accumulate(end - start for start, end in stalls)]
    worst = 0
    for first, start in enumerate(starts):
        after = bisect_right(starts, start + window_ns, first)
        overhang = max(stalls[after - 1][1] - start - window_ns, 0)
        worst = max(worst, before[after] - before[first] - overhang)
    return 1 - worst / window_ns


def curve(latencies: Sequence[int], rate: int) -> list[tuple[int, float]]:
    """(window, utilisation), for windows from 10 us up to the time that the requests were given."""
    stalls = find_stalls(latencies, rate)
    points: list[tuple[int, float]] = []
    while True:
        window = round(LEAST_STALL_NS * 10 ** (len(points) / WINDOWS_PER_DECADE))
        if window > due_ns(len(latencies), rate):
            return points
        points.append((window, round(minimum(stalls, window), 5)))
