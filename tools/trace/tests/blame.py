"""Each kind of delay is caused on purpose, and must get the blame."""

import re

from harness import CAUSES, PLAIN, SUBJECT, Skipped, Trace, Tracer, ns_of, trace


def collector_ns(result: Trace, name: str, tid: int | None = None) -> int:
    slices = result.named(name, tid)
    assert slices and all(each.cause == "collector" for each in slices), result.report
    return sum(each.end - each.start for each in slices)


def test_a_handshake_is_the_collectors() -> None:
    result = trace("handshake")
    assert collector_ns(result, "handshake") <= result["total_ns"]


def test_a_pause_is_the_collectors() -> None:
    result = trace("pause")
    assert collector_ns(result, "pause") <= result["total_ns"]


def test_a_slow_barrier_is_the_collectors() -> None:
    result = trace("barrier")
    collector_ns(result, "barrier", result["user"])


def test_a_commit_is_the_collectors_with_its_faults() -> None:
    result = trace("commit")
    assert collector_ns(result, "commit", result.pid) <= result["total_ns"]


def test_a_private_collection_is_the_collectors() -> None:
    result = trace("private")
    assert collector_ns(result, "private collection", result.pid) <= result["total_ns"]


def test_pacing_is_the_collectors() -> None:
    result = trace("pacing")
    assert collector_ns(result, "pacing", result.pid) <= result["total_ns"]


def test_stalls_agree_with_kgcs_histogram_to_the_nanosecond() -> None:
    result = trace("stall")
    assert collector_ns(result, "stall", result.pid) == result["total_ns"]
    assert re.search(rf"collector +stall +{result['count']} ", result.report)


def test_a_touch_of_a_page_that_is_being_relocated_is_the_collectors() -> None:
    result = trace("page_wait")
    if not result["relocates"]:
        raise Skipped("the kernel refuses userfaultfd")
    collector_ns(result, "page wait", result["user"])
    phases = [event["ph"] for event in result.events if event["name"] == "page hold"]
    assert phases.count("b") == phases.count("e") > 0


def test_a_kernel_lock_that_kgc_holds_is_the_collectors() -> None:
    result = trace("kernel_lock")
    if result["sleeps"] < 10:
        raise Skipped("the thread hardly slept, and others take that lock now and then")
    collector_ns(result, "kernel lock", result.pid)
    assert all("woken by kgc-" in each.detail for each in result.named("kernel lock"))


def test_overlapping_events_each_get_only_their_own_time() -> None:
    result = Tracer("--worst", "10000", f"{SUBJECT}-staged").result()
    result.check_totals()
    faults = {page: s.name for page, s in result.told_faults().items()}
    held, free = "page wait", "minor fault"
    assert faults == {0: free, 1: free, 2: held, 3: free, 4: held, 5: free}, faults
    assert collector_ns(result, "stall", result.pid) == result["stall_ns"]
    assert not result.named("handshake")
    assert re.search(r"collector +stall; in minor cycle 8, phase young\b", result.report)
    assert re.search(r"collector +unknown delay; in major cycle 7, phase old\b", result.report)
    assert re.search(r"page wait \(at 0x\w+\); no cycle", result.report)
    (unfinished,) = result.named("major")
    assert unfinished.arguments == {"cycle": 7, "cause": 'a "cause"'}
    assert unfinished.end == result.about["end"] * 1000


def test_cycles_show_with_their_causes_and_phases() -> None:
    result = trace("collect")
    assert f"and {result['major_cycles']} major cycles" in result.report
    for cycle in result.named("major"):
        assert cycle.arguments["cause"] not in ("", "unknown")
        assert [mark for mark in result.named("mark") if cycle.start <= mark.start < cycle.end]


def test_every_page_fault_is_found_and_ranked() -> None:
    result = trace("faults", flags=["--worst", "7"], subject=PLAIN)
    faults = result.told_faults()
    assert sorted(faults) == [*range(result["count"])]
    assert {(each.cause, each.name) for each in faults.values()} == {("page fault", "minor fault")}
    assert result.row(result.pid, "collector") == (0, [])
    count, (_, *percentiles) = result.row(result.pid, "page fault")
    assert count >= result["count"] and percentiles == sorted(percentiles)

    worst = [ns_of(line[:9]) for line in result.report.split("worst delays\n")[1].splitlines()[1:]]
    assert len(worst) == 7 and worst == sorted(worst, reverse=True)
    longest = [result.row(result.pid, cause)[1][-1:] for cause in CAUSES]
    assert [worst[0]] == max(longest)


def test_the_disk_is_blamed_only_outside_of_a_fault() -> None:
    result = trace("disk", subject=PLAIN)
    if not result["major_faults"] or not result["sleeps"]:
        raise Skipped("the build folder is not on a disk")
    assert result.told_faults()[0].name == "major fault"
    assert {each.cause for each in result.named("disk", result.pid)} == {"other"}


def check_holder(result: Trace, reason: str, holder: str) -> None:
    waits = result.named(reason, result.pid)
    assert [each for each in waits if re.match(rf"{holder} had CPU \d", each.detail)], result.report
    assert {each.cause for each in waits} == {"CPU wait"}


def test_a_wait_for_a_cpu_names_the_thread_or_process_that_had_it() -> None:
    result = trace("behind_thread", "behind_process", subject=PLAIN)
    thread, process = result.told["rival"]
    check_holder(result, "behind the program", f"rival {thread}")
    check_holder(result, "behind another process", rf"\S+ {process}")
    assert thread in result.names and process not in result.names
    assert not result.named("behind kgc")
    assert {each.cause for each in result.named("timer interrupt")} == {"other"}


def test_a_wait_behind_kgcs_own_thread_says_so() -> None:
    result = trace("behind_kgc")
    check_holder(result, "behind kgc", r"kgc-collect \d+")
    assert re.search(r"kgc's thread \d+ \(kgc-collect\)", result.report)
    assert result.report.rindex("\nThread ") < result.report.index("\nkgc's thread ")
    order = sorted((event["args"]["sort_index"], event["tid"])
                   for event in result.events if event["name"] == "thread_sort_index")
    assert order[0][1] == result.pid and result.names[order[-1][1]].startswith("kgc-"), order


def test_an_idle_sleep_is_no_delay_but_a_stop_and_a_block_are() -> None:
    result = trace("idle", "stopped", "blocked", subject=PLAIN)
    idle, stopped, blocked = map(result.during, result.told["from"], result.told["until"])
    assert idle == []
    assert [(each.cause, each.name) for each in stopped] == [("other", "stopped")]
    assert [(each.cause, each.name) for each in blocked] == [("other", "blocked in the kernel")]
    assert len(result.named("stopped")) == 1, "kgc-trace's own stops are left out"


def test_tlb_flushes_are_counted() -> None:
    result = trace("flood", subject=PLAIN)
    flushes = sum(event["name"] == "TLB flush" for event in result.events)
    assert flushes >= 3000 and f"(subject-plain), {flushes} TLB flushes" in result.report


def test_a_heartbeat_finds_a_cpu_that_has_interrupts_off() -> None:
    result = trace("interrupts_off", flags=["--heartbeat", "200us"], subject=PLAIN)
    writes = map(result.during, result.told["from"], result.told["until"])
    assert [each for write in writes for each in write if each.name == "CPU stalled"]


def test_a_timer_that_is_set_for_the_past_is_no_stall() -> None:
    result = trace("old_timer", subject=PLAIN)
    stalls = result.named("CPU stalled")
    spanned = [t for t in result.told["armed"] if any(s.start < t < s.end for s in stalls)]
    # A host that is slow to deliver a timer can cause one. The mistake would cause nearly all.
    assert len(spanned) < len(result.told["armed"]) / 2
