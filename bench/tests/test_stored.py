"""Drawing stored results. results-v1.json must open in every release, so it never changes."""

import json
import xml.etree.ElementTree as xml
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import report_folder
import stored
from support import HERE, HOSTILE, Parsed, ReportTest
from user_text import Refusal

VERSION_1 = HERE / "results-v1.json"


class Stored(ReportTest):
    def refusal(self, change: Callable[[Any], object]) -> str:
        members = json.loads(VERSION_1.read_text())
        change(members)
        (self.scratch / "changed.json").write_text(json.dumps(members))
        with self.assertRaises(Refusal) as caught:
            stored.load(self.scratch / "changed.json")
        return str(caught.exception)

    def test_version_1_is_drawn_again_without_running_anything(self) -> None:
        _, progress = self.make("report", "", FROM=str(VERSION_1))
        self.assertEqual(progress, "")
        page = self.page()
        for plot in (
            "Latency by percentile: latency",
            "Minimum mutator utilisation: latency",
            "Heap over time: latency on kgc, small pages",
            "Heap over time: cache on glibc",
            "Time against heap size: cache",
        ):
            self.assertIn(plot, page.values("aria-label"))
        for figure in ("1.27 µs", "213 µs", "out of memory"):
            self.assertIn(figure, page.texts)
        percentiles = (self.output / "latency-glibc-small-pages.hgrm").read_text()
        self.assertIn("Total count    =          200]", percentiles)
        alone = xml.parse(self.output / "latency.svg").getroot()
        self.assertEqual(alone.tag, "{http://www.w3.org/2000/svg}svg")

    def test_any_text_stays_text_in_the_page_and_the_plots(self) -> None:
        document = stored.load(VERSION_1)
        text = f"../{HOSTILE}\n\x1b\udcff"
        row = replace(document.rows[0], workload=text, variant="B", options=text, command=text)
        key = "'`touch ran`</text><img>\n@a_{b}"
        failed = replace(row, workload="other", runs=[replace(row.runs[0], problem=text)])
        rows = [row, replace(row, manager=key, variant=""), failed]
        report_folder.draw(stored.Document(text, text, rows), self.output)
        self.assertIn(f"../{HOSTILE}\\n\\x1b\\udcff", self.page().texts)
        (plot,) = self.output.glob("*.svg")
        xml.parse(plot)
        self.assertIn(key.replace("\n", "\\n"), Parsed(plot).texts)
        self.assertEqual(list(self.scratch.iterdir()), [self.output])

    def test_results_with_nothing_to_plot_still_give_a_page(self) -> None:
        report_folder.draw(stored.Document("today", "here", []), self.output)
        self.assertNotIn("svg", self.page().tags)

    def test_a_later_version_is_refused_by_name(self) -> None:
        self.assertIn("format version 2", self.refusal(lambda m: m.update(version=2)))

    def test_damage_is_refused_with_its_place(self) -> None:
        def run(members: Any) -> Any:
            return members["rows"][0]["runs"][0]

        self.assertIn("not the results.json", self.refusal(lambda m: m.pop("format")))
        self.assertIn(
            ".rows[0].runs[0].heap is missing", self.refusal(lambda m: run(m).pop("heap"))
        )
        message = self.refusal(lambda m: run(m).update(heap=[[0, "`touch ran`"]]))
        self.assertIn(".heap[0] is not a whole number", message)
        message = self.refusal(lambda m: run(m)["requests"].update(histogram=[]))
        self.assertIn("a histogram is empty", message)

    def test_a_file_that_is_cut_short_or_missing_is_refused(self) -> None:
        cut = self.scratch / "results.json"
        self.assertIn("No such file", self.drive("redraw", "", 2, FROM=str(self.scratch))[1])
        cut.write_bytes(VERSION_1.read_bytes()[:500])
        with self.assertRaisesRegex(Refusal, "is not JSON"):
            stored.load(cut)
