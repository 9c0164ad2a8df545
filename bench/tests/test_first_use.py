"""What `make run` prints, what `make report` builds, and what it warns of."""

import contextlib
import io
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import caveats
import machine
import main
import stored
import workloads as w
from execute import Job, Outcome, Runner
from managers import KGC
from support import HERE, HOSTILE, ReportTest

PROGRAMS = Path(os.environ["BUILD"], "bench")
QUIET = {"warm_ns": 100, "major_cycles": 1, "other_cpu_ns": 10**9, "offered_cpu_ns": 20 * 10**9}


class Recorder(Runner):
    """Runs nothing."""

    def __init__(self) -> None:
        super().__init__(PROGRAMS)
        self.seen: list[str] = []

    def run(self, job: Job, timeout_s: float) -> Outcome:
        self.seen += [self.command_line(job), *os.environ]
        if (job.case.name, job.manager.name) == ("deep", "bdwgc"):
            return Outcome(problem="out of memory")
        sizes = {"peak_bytes": 9 << 20, "resident_bytes": 5 << 20}
        return Outcome({"warm_ns": 2 * 10**9, "p99.9_ns": 3000, "checksum": 1, **sizes})


class Run(ReportTest):
    def printed(self, runner: Runner, *words: str) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            with contextlib.redirect_stderr(io.StringIO()):
                self.assertEqual(main.quick_run(runner, list(words)), 0)
        return output.getvalue()

    def test_ends_with_time_and_memory_for_each_manager(self) -> None:
        output = self.printed(Recorder())
        heading, deep, session, latency, shrink = output.splitlines()[-5:]
        self.assertEqual(heading.split()[2:], ["kgc", "bdwgc", "glibc", "mimalloc"])
        self.assertRegex(deep, "2.00 s, 9 MiB +out of memory +2.00 s")
        self.assertEqual(session.count("2.00 s, 9 MiB"), 4)
        self.assertEqual(latency.count("3.00 us, 9 MiB"), 4)
        self.assertEqual(shrink.count("5 MiB, 9 MiB"), 4)
        self.assertNotIn("missed", output)
        self.assertIn("missed", self.printed(Recorder(), "--targets"))

    def test_gives_no_manager_a_setting_from_the_environment(self) -> None:
        names = ("KGC_OPTIONS", "GC_MARKERS", "MIMALLOC_PAGE_RESET", "GLIBC_TUNABLES")
        runner = Recorder()
        with mock.patch.dict(os.environ, dict.fromkeys(names, "1")):
            self.printed(runner)
        self.assertNotRegex(" ".join(runner.seen), "|".join([*names, "heap-mib", "small-pages"]))


class Peers(ReportTest):
    def goals(self, command: str, flags: str, status: int) -> list[str]:
        """What the driver asks of a make that can build nothing."""
        log = self.scratch / "goals"
        log.write_text("")
        (self.scratch / "make").write_text(f'#!/bin/sh\necho "$@" >{log}\nexit 1\n')
        (self.scratch / "make").chmod(0o755)
        words = [sys.executable, "-B", "bench/driver/main.py", str(PROGRAMS), command]
        self._run(words + flags.split(), status, {"PATH": f"{self.scratch}:{os.environ['PATH']}"})
        return [Path(goal).name for goal in log.read_text().split()[2:]]

    def test_make_itself_asks_for_neither_java_nor_go(self) -> None:
        words = ["make", "--dry-run", f"BUILD={self.scratch}", "report", "bench"]
        commands, _ = self._run(words, 0, {})
        self.assertIn("main.py", commands)
        self.assertNotRegex(commands, "jdk|javac|golang|go build")

    def test_the_driver_asks_only_for_those_that_it_runs(self) -> None:
        tiny = f"--only trees --heaps 3 --set depth=6 --output {self.output} --managers"
        self.assertEqual(self.goals("report", f"{tiny} kgc,go", 2), ["go-peer"])
        self.assertEqual(self.goals("suite", "--only splay --managers zgc", 2), ["Main.class"])
        self.assertEqual(self.goals("report", f"{tiny} kgc,glibc", 0), [])


class Warnings(ReportTest):
    def document(self, *changes: dict[str, int], manager: str = "kgc") -> stored.Document:
        row = stored.load(HERE / "results-v1.json").rows[0]
        runs = [stored.Run("", QUIET | change, None, []) for change in changes]
        return stored.Document("", "", [replace(row, workload=HOSTILE, manager=manager, runs=runs)])

    def warnings(self, *changes: dict[str, int], manager: str = "kgc") -> str:
        return "\n".join(caveats.warnings(self.document(*changes, manager=manager)))

    def test_each_has_its_cause(self) -> None:
        self.assertEqual(self.warnings({}, {"warm_ns": 120}), "")
        self.assertIn("too noisy", self.warnings({}, {"other_cpu_ns": 3 * 10**9}))
        self.assertEqual(self.warnings({"other_cpu_ns": 10**7, "offered_cpu_ns": 10**7}), "")
        self.assertIn("repeats differ", self.warnings({}, {"warm_ns": 140}))
        self.assertIn("no major cycle", self.warnings({}, {"major_cycles": 0}))
        self.assertEqual(self.warnings({"major_cycles": 0}, manager="bdwgc"), "")

    def test_they_reach_the_terminal_and_the_page(self) -> None:
        stored.save(self.document({"major_cycles": 0}), self.scratch / "results.json")
        printed, _ = self.drive("redraw", "", FROM=str(self.scratch))
        self.assertIn("Warning: kgc ran no major cycle", printed)
        (warning,) = (text for text in self.page().texts if "no major cycle" in text)
        self.assertIn(HOSTILE, warning)

    def test_a_run_records_the_cpu_time_of_others(self) -> None:
        runner = Runner(PROGRAMS)
        job = runner.job(w.TINY[1], KGC, 2)
        with mock.patch.object(machine, "busy_ns", side_effect=[10**9, 1001 * 10**9]):
            figures = runner.run(job, 120).figures
        self.assertEqual(figures["other_cpu_ns"] + figures["cpu_ns"], 1000 * 10**9)
        self.assertGreater(figures["offered_cpu_ns"], 0)

    def test_busy_time_counts_another_process(self) -> None:
        before = machine.busy_ns(machine.cpus())
        spin = "import time\nwhile time.process_time() < 0.3: pass"
        subprocess.run([sys.executable, "-c", spin], check=True)
        self.assertGreater(machine.busy_ns(machine.cpus()), before)
