"""The folder that `make report` and `make compare` leave."""

import re
import time
from pathlib import Path

import hdr
import stored
from execute import Runner
from machine import MIB
from managers import MANAGERS
from page import Page
from results import Results, Series
from user_text import Refusal

RESULTS = "results.json"


def create(build: Path, chosen: Path | None) -> Path:
    """Comes before the runs, so that none is wasted, and never replaces earlier results."""
    folder = chosen or build.parent / "reports" / time.strftime("%Y%m%d-%H%M%S")
    if (folder / RESULTS).exists():
        raise Refusal(f"{folder} already holds results. Remove it, or give --output a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / RESULTS).touch()
    (folder / RESULTS).unlink()
    return folder


def _row(runner: Runner, series: Series) -> stored.Row:
    job = series.job
    return stored.Row(
        workload=job.case.name,
        manager=job.manager.name,
        variant=job.variant,
        options=job.case.kgc_options,
        live_bytes=runner.preview(job.case)["live_bytes"],
        heap_bytes=job.heap_mib * MIB if job.has_limit else None,
        heap_multiple=job.multiple,
        command=runner.command_line(job),
        runs=[stored.Run(o.problem, o.figures, o.requests, o.heap) for o in series.outcomes],
        cpus=job.case.cpus,
        build=job.case.build,
    )


def document_of(runner: Runner, results: Results, date: str, machine: str) -> stored.Document:
    everything = results.everything()
    names = [series.job.case.name for series in everything]
    everything.sort(key=lambda s: (names.index(s.job.case.name), MANAGERS.index(s.job.manager)))
    return stored.Document(date, machine, [_row(runner, series) for series in everything])


def draw(document: stored.Document, folder: Path) -> Path:
    """Writes all that is derived from the results, and returns the page's path."""
    taken: set[str] = set()

    def write(stem: str, suffix: str, text: str) -> None:
        name = re.sub(r"[^\w.]+", "-", stem, flags=re.ASCII)[:100].strip("-.") or "workload"
        while name + suffix in taken:
            name += "_"
        taken.add(name + suffix)
        (folder / (name + suffix)).write_text(text, encoding="utf-8")

    folder.mkdir(parents=True, exist_ok=True)
    for row in document.rows:
        if row.requests:
            heap = f"{row.heap_multiple:g}x" if row.heap_multiple else ""
            write(f"{row.workload} {row.label} {heap}", ".hgrm", hdr.percentile_file(row.histogram))
    page = Page(document)
    for workload, svg in page.latency_plots.items():
        write(workload, ".svg", svg + "\n")
    write("index", ".html", page.html)
    return folder / "index.html"
