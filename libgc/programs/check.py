"""Runs each short job on libgc, and on the drop-in with each set of options, and compares them."""

import argparse
import difflib
import sys
from pathlib import Path

from jobs import JOBS, Job
from runner import Failure, Setup, run

LEAST_CYCLES = 3


def output_of(job: Job, build: Path, library: str, options: str = "") -> list[str]:
    """The probe counts each library's cycles apart, so they also show which one was loaded."""
    variables = job.test_variables_on(library) | {"KGC_OPTIONS": options}
    done = run(job, Setup(build, library, job.short, variables))
    if done.cycles < LEAST_CYCLES and job.collects_on(library):
        raise Failure(f"it had {done.cycles} cycles, and needs {LEAST_CYCLES}")
    return done.output.decode(errors="surrogateescape").splitlines()


def check(job: Job, build: Path, option_sets: list[str]) -> bool:
    where = "on libgc"
    try:
        expected = output_of(job, build, "libgc")
        for options in option_sets:
            where = f"on kgc with KGC_OPTIONS={options}"
            output = output_of(job, build, "kgc", options)
            if output != expected:
                changes = difflib.unified_diff(expected, output, "libgc", "kgc", lineterm="")
                raise Failure("\n".join(["the output differs", *map(ascii, list(changes)[:20])]))
    except Failure as failure:
        print(f"FAIL: {job.name}, {where}: {failure}", flush=True)
        return False
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path)
    parser.add_argument("options", nargs="+", help="a value of KGC_OPTIONS")
    flags = parser.parse_args()
    results = [check(job, flags.build, flags.options) for job in JOBS if job.short]
    print(f"libgc's programs: {sum(results)} passed, {results.count(False)} failed")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
