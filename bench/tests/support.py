"""What the report's tests share."""

import os
import random
import re
import subprocess
import sys
import tempfile
import unittest
from collections import Counter
from html.parser import HTMLParser
from pathlib import Path

import hdr
import page
import stored

HERE = Path(__file__).parent
SEED = 1
# Markup, and what gnuplot, make and a shell would each run. The tests look for the file `ran`.
HOSTILE = "<img src=x>&lt;'\"`touch ran`$(shell touch ran)@x_{^}\\%d é"


def long_tail(count: int) -> list[int]:
    """Latencies that are the same on every machine, since no floating point goes into them."""
    draw = random.Random(SEED)
    return [draw.getrandbits(11) << 20 // (1 + draw.getrandbits(6)) for _ in range(count)]


def histogram_of(values: list[int]) -> hdr.Histogram:
    return hdr.merge(Counter(values).items())


class Parsed(HTMLParser):
    """A page as a browser would take it."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.tags: list[str] = []
        self.attributes: list[tuple[str, str]] = []
        self.texts: list[str] = []
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.tags.append(tag)
        self.attributes += [(name, value or "") for name, value in attrs]

    def handle_data(self, data: str) -> None:
        self.texts.append(data.strip())

    def values(self, attribute: str) -> list[str]:
        return [value for name, value in self.attributes if name == attribute]


class ReportTest(unittest.TestCase):
    def setUp(self) -> None:
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.scratch = Path(scratch.name)
        self.output = self.scratch / "report"

    def _run(self, words: list[str], status: int, environment: dict[str, str]) -> tuple[str, str]:
        # The make that runs the tests has no jobs to lend, but its variables still apply.
        flags = re.sub(r"--jobserver\S*", "", os.environ.get("MAKEFLAGS", ""))
        environment = {**os.environ, "MAKEFLAGS": flags, **environment}
        done = subprocess.run(words, env=environment, capture_output=True, errors="replace")
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        self.assertNotIn("Traceback", done.stderr)
        self.assertFalse(Path("ran").exists())
        return done.stdout, done.stderr

    def make(self, target: str, flags: str, status: int = 0, **variables: str) -> tuple[str, str]:
        """Returns stdout and stderr."""
        variables.update(ARGS=f"{flags} --output '{self.output}'", PYTHON=sys.executable)
        return self._run(["make", target, *(f"{k}={v}" for k, v in variables.items())], status, {})

    def drive(self, command: str, flags: str, status: int = 0, **variables: str) -> tuple[str, str]:
        """The same without make, where all is built."""
        driver = [
            sys.executable,
            "-B",
            "bench/driver/main.py",
            f"{os.environ['BUILD']}/bench",
            command,
        ]
        words = [*driver, *flags.split(), "--output", str(self.output)]
        return self._run(words, status, {f"BENCH_{k}": v for k, v in variables.items()})

    def results(self) -> stored.Document:
        return stored.load(self.output / "results.json")

    def page(self) -> Parsed:
        """Checks that it is self-contained."""
        parsed = Parsed(self.output / "index.html")
        self.assertFalse({"script", "img", "image", "link", "iframe", "object"} & set(parsed.tags))
        self.assertFalse(parsed.values("src") + parsed.values("xlink:href"))
        self.assertNotRegex(parsed.source, r"url\(|@import")
        ids = parsed.values("id")
        self.assertEqual(len(ids), len(set(ids)))
        self.assertLessEqual(set(parsed.values("href")), {f"#{each}" for each in ids})
        return parsed

    def check_recording(self, row: stored.Row, count: int) -> None:
        """The driver's reading of the words must agree with the program's own exact figures."""
        (run,) = row.runs
        assert run.requests
        self.assertEqual(hdr.total(row.histogram), count)
        for name, rank in page.PERCENTILES.items():
            exact = run.figures[f"{name}_ns"]
            self.assertTrue(exact <= hdr.percentile(row.histogram, rank) <= exact + exact // 1024)
        self.assertEqual(max(ns for _, ns in run.requests.worst), run.figures["max_ns"])
        self.assertTrue(run.heap[0][0] <= run.requests.worst[0][0] <= run.heap[-1][0])
        self.assertTrue(run.requests.utilisation)
        # The tests keep 2 MiB or more alive, and malloc has no limit.
        self.assertTrue(2**21 < run.heap[-1][1] <= (row.heap_bytes or 2**28), run.heap)
