"""The arithmetic, on made-up latencies whose answers are known."""

import random
import unittest
from array import array

import comparison
import hdr
import recording
import utilisation
from support import HERE, SEED, histogram_of, long_tail

RATE, INTERVAL_NS, MS = 200_000, 5_000, 10**6


def serve(services_ns: list[int]) -> list[int]:
    """The latencies of an open loop whose requests take these times."""
    latencies, now = [], 0
    for index, service in enumerate(services_ns):
        now = max(now, index * INTERVAL_NS) + service
        latencies.append(now - index * INTERVAL_NS)
    return latencies


class PercentileFormat(unittest.TestCase):
    def test_is_what_hdrhistogram_wrote_for_the_same_values(self) -> None:
        written = hdr.percentile_file(histogram_of(long_tail(20_000)))
        self.assertEqual(written, (HERE / "long_tail.hgrm").read_text())

    def test_pooled_repeats_are_one_histogram_of_all_their_values(self) -> None:
        values = long_tail(2_000)
        pooled = hdr.merge(histogram_of(values[:700]) + histogram_of(values[700:]))
        self.assertEqual(pooled, histogram_of(values))


class Utilisation(unittest.TestCase):
    def test_is_full_without_stalls(self) -> None:
        shares = dict(utilisation.curve(serve([9_000, 500] * 10_000), RATE))
        self.assertEqual((set(shares.values()), max(shares)), ({1}, 100 * MS))

    def test_counts_a_pause_once_and_not_the_queue_behind_it(self) -> None:
        services = [1_000] * 20_000
        services[5_000] = 2 * MS
        shares = dict(utilisation.curve(serve(services), RATE))
        self.assertEqual([shares[n * MS] for n in (1, 10, 100)], [0, 0.8, 0.98])

    def test_finds_a_stall_inside_the_queue_behind_another(self) -> None:
        stalls = utilisation.find_stalls(serve([MS, 1_000, 1_000, MS, 1_000]), RATE)
        self.assertEqual(stalls, [(0, MS), (MS + 2_000, 2 * MS + 2_000)])

    def test_allows_slower_requests_at_a_lower_rate(self) -> None:
        self.assertEqual(utilisation.find_stalls([MS // 2, 3 * MS], 1_000), [(MS, 4 * MS)])

    def test_agrees_with_trying_every_window(self) -> None:
        print(f"seed {SEED}", flush=True)
        draw = random.Random(SEED)
        for _ in range(200):
            edges = sorted(draw.sample(range(101), 2 * draw.randrange(8)))
            stalls, window = list(zip(edges[::2], edges[1::2])), draw.randint(1, 100)
            stalled = [any(start <= at < end for start, end in stalls) for at in range(100)]
            worst = max(sum(stalled[at : at + window]) for at in range(101 - window))
            self.assertEqual(utilisation.minimum(stalls, window), 1 - worst / window)


class Recording(unittest.TestCase):
    def test_puts_requests_and_samples_on_one_clock(self) -> None:
        log, samples = array("Q", [RATE, 1_500, 7, 8]), array("Q", [9_000, 2, 1_000, 1])
        requests, heap = recording.condense(log.tobytes(), samples.tobytes())
        assert requests
        self.assertEqual((heap, requests.worst), ([(0, 1), (8_000, 2)], [(500, 7), (5_500, 8)]))


class Verdict(unittest.TestCase):
    def test_needs_enough_runs_that_do_not_overlap(self) -> None:
        self.assertEqual(comparison.verdict([5, 6, 7, 8], [1, 2, 3, 4]), "B is lower")
        self.assertEqual(comparison.verdict([1, 2, 3, 4], [5, 6, 7, 8]), "B is higher")
        self.assertEqual(comparison.verdict([5, 6, 7, 8], [1, 2, 3, 5]), "within noise")
        self.assertEqual(comparison.verdict([5, 6, 7], [1, 2, 3]), "too few runs")
