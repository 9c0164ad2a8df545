"""What needs a JDK or Go: their ports' records, and HdrHistogram's own output."""

import subprocess

import hdr
from support import HERE, ReportTest, histogram_of, long_tail


def by_hdrhistogram(values: list[int]) -> str:
    words = ["java", "-cp", "/usr/share/java/hdrhistogram.jar", str(HERE / "Percentiles.java")]
    return subprocess.check_output(words, input=" ".join(map(str, values)), text=True)


class Peers(ReportTest):
    def test_java_and_go_record_as_c_does(self) -> None:
        managers = ["bdwgc", "zgc", "shenandoah", "parallel", "go"]
        size = "--set entries=8192,requests=5000,warm-up=5000 --heaps 4"
        self.drive("report", f"--only latency --managers {','.join(managers)} {size}")
        rows = self.results().rows
        self.assertEqual([row.manager for row in rows], managers)
        for row in rows:
            self.check_recording(row, 5000)
        self.assertLessEqual(set(managers), set(self.page().texts))

    def test_the_stored_percentiles_are_hdrhistograms(self) -> None:
        self.assertEqual(by_hdrhistogram(long_tail(20_000)), (HERE / "long_tail.hgrm").read_text())

    def test_hdrhistogram_writes_the_same_bytes(self) -> None:
        edges = [2**power + step for power in range(9, 41) for step in (-1, 0, 1)]
        for values in ([1], [2047] * 9, [0, 2048], edges, long_tail(2_000_000) + [10**11]):
            self.assertEqual(hdr.percentile_file(histogram_of(values)), by_hdrhistogram(values))
