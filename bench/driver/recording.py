"""Condenses the words that a program writes to --latencies-fd and --heap-fd."""

from array import array
from collections import Counter

import hdr
import utilisation
from stored import Requests

SLICES = 200


def _words(raw: bytes) -> "array[int]":
    return array("Q", raw[: len(raw) // 8 * 8])


def _requests(log: "array[int]", origin_ns: int) -> Requests:
    rate, start_ns, latencies = log[0], log[1], log[2:]
    step = -(-len(latencies) // SLICES)
    return Requests(
        per_second=rate,
        histogram=hdr.merge(Counter(latencies).items()),
        stall_ns=utilisation.stall_threshold_ns(rate),
        utilisation=utilisation.curve(latencies, rate),
        worst=[
            (start_ns - origin_ns + utilisation.due_ns(i, rate), max(latencies[i : i + step]))
            for i in range(0, len(latencies), step)
        ],
    )


def condense(request_log: bytes, samples: bytes) -> tuple[Requests | None, list[tuple[int, int]]]:
    """The requests, if there were any, and the heap. Times count from its first sample."""
    log, words = _words(request_log), _words(samples)
    heap = sorted(zip(words[::2], words[1::2]))
    origin_ns = heap[0][0]
    requests = _requests(log, origin_ns) if log else None
    return requests, [(time_ns - origin_ns, size) for time_ns, size in heap]
