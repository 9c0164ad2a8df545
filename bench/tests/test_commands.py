"""`make report` and `make compare` from end to end, at tiny sizes."""

import os
import shlex
import shutil
from pathlib import Path

from support import HOSTILE, ReportTest

# The least that a workload needs. It fails if sampling the heap has given malloc its locks.
SMALLEST = """
#include "managers/manager.h"
#include <sys/single_threaded.h>
static uint64_t live_bytes(void) { return 0; }
static void run_round(void) { release(new_bytes(100)); }
static uint64_t finish(void) { return MANAGER_FREES && !__libc_single_threaded ? 1 : ANSWER; }
const struct workload workload = {
    .live_bytes = live_bytes, .run_round = run_round, .finish = finish};
"""

# Its round ends once the harness has noticed the object, which takes a reading within the round.
SPIKE = """
#include "harness/memory.h"
#include "managers/manager.h"
#include <unistd.h>
static uint64_t live_bytes(void) { return 32 * MIB; }
static void run_round(void)
{
    void *spike = memset(new_bytes(live_bytes()), 1, live_bytes());
    for (int naps = 0; peak_bytes() < live_bytes(); naps++, usleep(10000))
        CHECK(naps < 6000);
    escape(spike);
}
static uint64_t finish(void) { return 0; }
const struct workload workload = {
    .single_round = true, .live_bytes = live_bytes, .run_round = run_round, .finish = finish};
"""


class AUsersWorkload(ReportTest):
    """These build the same programs, so they must share a class."""

    def test_runs_a_users_workload_of_any_name_on_every_c_manager(self) -> None:
        source = shutil.copy("bench/example/inboxes.c", self.scratch / f"{HOSTILE}.c")
        flags = "--heaps 2 --set users=2000,requests=2000"
        _, progress = self.make("report", flags, WORKLOAD=str(source))
        self.assertIn(f"[4/4] {HOSTILE} on mimalloc", progress)
        rows = self.results().rows
        self.assertEqual([row.manager for row in rows], ["kgc", "bdwgc", "glibc", "mimalloc"])
        for row in rows:
            self.check_recording(row, 2000)
        self.assertEqual(len(list(self.output.glob("*.hgrm"))), 4)
        self.assertIn(f"Latency by percentile: {HOSTILE}", self.page().values("aria-label"))

    def test_shows_a_wrong_answer_and_leaves_malloc_single_threaded(self) -> None:
        source = self.scratch / "smallest.c"
        answer = "#ifdef MANAGER_bdwgc\n#define ANSWER 8\n#else\n#define ANSWER 7\n#endif"
        source.write_text(answer + SMALLEST)
        self.make("report", "--heaps 2", 2, WORKLOAD=str(source))
        problem = "checksum differs from that of smallest on kgc at 2x"
        self.assertEqual([row.problem for row in self.results().rows], ["", problem, "", ""])
        page = self.page()
        self.assertIn(problem, page.texts)
        self.assertIn("Time against heap size: smallest", page.values("aria-label"))

    def test_sees_a_peak_of_kgcs_heap_inside_a_round(self) -> None:
        source = self.scratch / "spike.c"
        source.write_text(SPIKE)
        self.make("compare", "--repeats 1", WORKLOAD=str(source), A="min_heap=0", B="min_heap=0")
        for row in self.results().rows:
            self.assertGreaterEqual(row.values("peak_bytes")[0], 32 << 20)


class Report(ReportTest):
    def test_adds_huge_pages_to_the_suites_latency_and_never_replaces_results(self) -> None:
        flags = "--only latency --managers kgc --set entries=4096,requests=1000,warm-up=0"
        self.drive("report", flags)
        first = self.results()
        self.assertEqual([row.label for row in first.rows], ["kgc, small pages", "kgc, huge pages"])
        self.assertIn("already holds results", self.drive("report", flags, 2)[1])
        self.assertEqual(self.results(), first)

    def test_plots_a_services_time_against_its_peak_with_and_without_a_heap_size(self) -> None:
        flags = "--only session-1m-1t-1cpu --managers kgc,mimalloc --set requests=5000,rounds=1"
        self.drive("report", flags)
        rows = self.results().rows
        self.assertCountEqual(
            [(row.label, row.heap_multiple) for row in rows],
            [("kgc", multiple) for multiple in (1.2, 1.5, 2, 3, 5)]
            + [(label, None) for label in ("kgc, defaults", "mimalloc", "mimalloc, defaults")],
        )
        self.assertEqual({(row.cpus, row.problem) for row in rows}, {(1, "")})
        plots = self.page().values("aria-label")
        self.assertIn("Time against peak memory: session-1m-1t-1cpu", plots)

    def test_names_a_flag_that_the_workload_lacks(self) -> None:
        _, said = self.drive("report", "--only trees --set entries=5", 2)
        self.assertIn("unknown flag '--entries'", said)
        self.assertFalse(self.output.exists())


class Compare(ReportTest):
    TINY = "--only cache --set entries=4096,requests=30000,rounds=1"

    def test_gives_each_side_its_own_options(self) -> None:
        options = "generations=off, max_heap=24m,min_heap=0"
        table, _ = self.make("compare", f"{self.TINY} --repeats 2", A="collect=never", B=options)
        a, b = self.results().rows
        self.assertEqual((a.values("major_cycles"), a.median("max_heap_bytes")), ([0, 0], 48 << 20))
        self.assertEqual(b.values("max_heap_bytes"), [24 << 20] * 2)
        self.assertRegex(table, r"cache +3x +time .* too few runs")
        self.assertLessEqual({options, "B / A", "kgc, A", "kgc, B"}, set(self.page().texts))

    def test_refuses_a_bad_string_before_any_run_and_keeps_it_as_text(self) -> None:
        _, said = self.make("compare", self.TINY, 2, B=HOSTILE)
        self.assertRegex(said, r'B is refused.*unknown option "<img"')
        self.assertNotIn("[1/", said)

    def test_runs_another_builds_programs_as_a_and_leaves_out_those_that_it_lacks(self) -> None:
        programs = self.scratch / HOSTILE / "build/bench"
        programs.mkdir(parents=True)
        for name in ("alloc-kgc", "ring-kgc"):
            shutil.copy(Path(os.environ["BUILD"], "bench", name), programs)
        flags = "--only ring,queue-1cpu --repeats 1 --set rounds=1"
        table, progress = self.drive("compare", flags, BASE=str(self.scratch / HOSTILE))
        a, b = self.results().rows
        self.assertEqual(shlex.split(a.command), [f"{programs}/ring-kgc", *b.command.split()[1:]])
        self.assertIn("queue-1cpu is left out", progress)
        self.assertRegex(table, r"ring at 3x: time, B / A +<= 1.05 +(met|missed) ")
        self.assertIn(str(programs), self.page().texts)

    def test_refuses_a_base_that_is_no_checkout(self) -> None:
        _, said = self.make("compare", self.TINY, 2, BASE=HOSTILE)
        self.assertIn(f"{HOSTILE} is not one", said)

    def test_asks_for_the_strings(self) -> None:
        self.assertIn("give two option strings", self.drive("compare", self.TINY, 2)[1])
