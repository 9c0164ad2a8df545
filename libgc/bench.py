"""Runs Debian's programs, or the suite's bdwgc workloads, on libgc and on the drop-in."""

import argparse
import os
import re
import statistics
import subprocess
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

from figures import compare_jobs
from jobs import JOBS
from machine import MIB, available_mib
from runner import LIBRARIES
from tables import duration, mebibytes
from workloads import LATENCY, SHRINK, TARGET_HEAP, WORKLOADS, Case

THINNED = replace(SHRINK, flags="--fill-mib 120", heap_mib=256, kgc_options="merge=on")
CASES = (*(case for case in WORKLOADS if case.rounds > 1), LATENCY, THINNED)
EXIT_OUT_OF_MEMORY = 3

Figures = dict[str, int]


@dataclass
class Series:
    runs: list[Figures] = field(default_factory=list)
    problem: str = ""


def run(build: Path, case: Case, library: str, flags: list[str]) -> Figures | str:
    """Gives the figures, or why there are none. A crash or a wrong answer ends the benchmark."""
    words = [f"{build}/bench/{case.program}-libgc", *case.flags.split(), *flags]
    settings = {
        "LD_LIBRARY_PATH": f"{build}/kgc" if library == "kgc" else "",
        "KGC_OPTIONS": ",".join(filter(None, [os.environ.get("KGC_OPTIONS"), case.kgc_options])),
    }
    try:
        done = subprocess.run(
            words, env=os.environ | settings, capture_output=True, text=True, timeout=case.timeout_s
        )
    except subprocess.TimeoutExpired:
        return "timed out"
    if done.returncode == EXIT_OUT_OF_MEMORY:
        return "out of memory"
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed on {library} with {done.returncode}:\n{done.stderr}")
    return {name: int(value) for name, value in re.findall(r"^(\S+) (\d+)$", done.stdout, re.M)}


def measure(build: Path, case: Case, repeats: int) -> dict[str, Series]:
    preview = run(build, case, "libgc", ["--dry-run=1"])
    assert isinstance(preview, dict)
    multiple = TARGET_HEAP if TARGET_HEAP in case.heaps else case.heaps[0]
    heap_mib = case.heap_mib or 2 * round(preview["live_bytes"] / MIB * multiple / 2)
    if heap_mib > available_mib():
        return {library: Series(problem="too large") for library in LIBRARIES}
    results = {library: Series() for library in LIBRARIES}
    flags = [f"--rounds={case.rounds}", f"--heap-mib={heap_mib}"]
    for repeat in range(repeats):
        for library in LIBRARIES[:: -1 if repeat % 2 else 1]:
            outcome = results[library].problem or run(build, case, library, flags)
            if isinstance(outcome, str):
                results[library].problem = outcome
            else:
                results[library].runs.append(outcome)
    if len({run["checksum"] for series in results.values() for run in series.runs}) > 1:
        sys.exit(f"{case.name} gives different answers on the two libraries")
    return results


def figure_of(case: Case, figures: Figures) -> int:
    if case is THINNED:
        # RSS counts a merged page once for each of its addresses.
        return figures["memfd_bytes"] or figures["resident_bytes"]
    return figures["max_ns" if case is LATENCY else "warm_ns"]


def show(case: Case, results: dict[str, Series]) -> None:
    medians = {
        library: statistics.median(figure_of(case, run) for run in series.runs)
        for library, series in results.items()
        if not series.problem
    }
    unit = mebibytes if case is THINNED else duration
    cells = [results[library].problem or unit(medians[library]) for library in LIBRARIES]
    what, most = {LATENCY: ("longest delay", 0.1), THINNED: ("heap memory", 0.5)}.get(
        case, ("warm time", 1.0)
    )
    verdict = "-"
    if len(medians) == len(LIBRARIES):
        ratio = medians["kgc"] / medians["libgc"]
        verdict = f"{ratio:5.2f}  at most {most:g}: {'met' if ratio <= most else 'MISSED'}"
    print(f"{case.name:10} {what:14} {cells[0]:>13} {cells[1]:>13}  {verdict}", flush=True)


def main() -> None:
    # Each of the names selects it.
    jobs = [(job, {job.name, "programs"}) for job in JOBS if job.long]
    cases = [(case, {case.name, case.family, "workloads"}) for case in CASES]
    choices = (
        f"programs: {', '.join(job.name for job, _ in jobs)};"
        f" or workloads: {', '.join(sorted({case.family for case in CASES}))}"
    )
    parser = argparse.ArgumentParser(prog="make bench-libgc ARGS=", description=__doc__)
    parser.add_argument("build", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--only", default="programs", help=f"all or some of {choices} (programs)")
    parser.add_argument("--repeats", type=int, default=3, help="runs on each library (3)")
    parser.add_argument("--markdown", action="store_true", help="for the programs' table")
    flags = parser.parse_args()
    chosen = {name.strip().lower() for name in flags.only.split(",") if name.strip()}
    if not chosen or chosen.difference(*(names for _, names in (*jobs, *cases))):
        parser.error(f"--only got {flags.only!r}. It needs all or some of {choices}.")
    if flags.repeats < 1:
        parser.error("--repeats needs a number from 1")
    build = flags.build.resolve()
    chosen_jobs = [job for job, names in jobs if names & chosen]
    chosen_cases = [case for case, names in cases if names & chosen]
    all_ran = not chosen_jobs or compare_jobs(build, chosen_jobs, flags.repeats, flags.markdown)
    if chosen_cases:
        print(f"{'workload':10} {'figure':14} {'libgc':>13} {'kgc':>13}  ratio  target")
    for case in chosen_cases:
        show(case, measure(build, case, flags.repeats))
    sys.exit(0 if all_ran else 1)


if __name__ == "__main__":
    main()
