"""What `make bench-service` runs and concludes, and how memory is counted."""

import os
import subprocess
import unittest
from dataclasses import replace
from pathlib import Path

import service
from execute import Outcome, Runner
from machine import MIB
from managers import KGC, MIMALLOC
from results import Results
from workloads import Case

RUNNER = Runner(Path(os.environ["BUILD"], "bench"))


class Service(unittest.TestCase):
    def test_runs_what_has_a_target_unless_told_otherwise(self) -> None:
        def chosen(flags: str) -> list[str]:
            return [case.name for case in service.parse(flags.split()).cases]

        self.assertCountEqual(chosen(""), service.BOUNDS)
        self.assertEqual(chosen("--only json-16t"), ["json-16t-1cpu", "json-16t-2cpu"])
        self.assertEqual(chosen("--only all"), list(service.CASES))

    def test_confines_each_manager_to_its_cpus_and_gives_it_no_setting(self) -> None:
        (group,) = service.groups(RUNNER, service.parse(["--only", "latency-1cpu"]))
        self.assertEqual([job.manager.name for job in group.jobs], ["kgc", "glibc"])
        for job in group.jobs:
            line = RUNNER.command_line(job)
            self.assertRegex(line, r"^taskset -c \d+ .* --defaults 1$")
            self.assertNotRegex(line, "heap-mib|small-pages")

    def test_skips_what_needs_more_cpus_than_there_are(self) -> None:
        job = RUNNER.job(replace(service.CASES["queue-2cpu"], cpus=10**6), KGC, 2)
        self.assertEqual(RUNNER.run(job, 60).problem, "skipped: needs 1000000 CPUs")

    def test_judges_time_by_the_peers_and_a_small_heap_in_mebibytes(self) -> None:
        case, results = service.CASES["session-1m-1t-1cpu"], Results()
        for manager, time, peak in ((KGC, 120, 13 * MIB), (MIMALLOC, 100, 3 * MIB)):
            figures = {"warm_ns": time, "peak_bytes": peak, "checksum": 1}
            results.add(RUNNER.job(case, manager, 2), Outcome(figures))
        found = service.targets(results, case, service.BOUNDS[case.name])
        self.assertEqual([(t.value, t.verdict) for t in found], [(1.2, "met"), (13, "missed")])

    def test_judges_private_delays_by_the_workload_with_the_longest(self) -> None:
        results = Results()
        self.assertEqual(service.private_delay_target(results).verdict, "no result")
        for name, ns in (("queue-1cpu", 9000), ("deep-1cpu", 300_000), ("json-1t-1cpu", 50_000)):
            figures = {"private_p99.9_ns": ns, "checksum": 1}
            results.add(RUNNER.job(service.CASES[name], KGC, 2), Outcome(figures))
        found = service.private_delay_target(results)
        self.assertIn("deep-1cpu", found.claim)
        self.assertEqual((found.value, found.verdict), (300, "missed"))

    def test_refuses_a_heap_size_beside_the_defaults(self) -> None:
        words = [f"{RUNNER.build}/queue-kgc", "--defaults=1", "--heap-mib=64"]
        done = subprocess.run(words, capture_output=True, text=True)
        self.assertEqual(done.returncode, 2)
        self.assertIn("takes no --heap-mib", done.stderr)


class Memory(unittest.TestCase):
    def test_kgcs_peak_counts_each_committed_page_once_touched_or_not(self) -> None:
        case = Case("ring", "ring", "--slots 20000 --messages 100", heap_mib=128, timeout_s=120)
        figures = RUNNER.run(RUNNER.job(case, KGC, 2), case.timeout_s).figures
        committed = figures["committed_bytes"]
        self.assertGreater(committed, 20 * MIB)
        # The pager may have gone on committing between the two readings.
        self.assertTrue(committed <= figures["peak_bytes"] < 144 * MIB, figures)
