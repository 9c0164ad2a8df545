"""Starting, attaching, ending, and finding the probes."""

import os
import pty
import re
import signal
import subprocess
from pathlib import Path

from harness import SUBJECT, TIMEOUT_S, TRACER, Trace, Tracer, await_that, finish, go_on, need
from harness import PLAIN, new_folder, read_until, run, start, trace

LOADER = str(Path(SUBJECT).with_name("loader"))


def check_stalls(result: Trace) -> None:
    assert sum(each.end - each.start for each in result.named("stall")) == result["total_ns"] > 0
    assert "Warning" not in result.report


def test_a_shared_library_is_probed_from_its_start_behind_a_wrapper() -> None:
    check_stalls(Tracer("env", "A=b", f"{SUBJECT}-shared", "stall").result())


def test_a_library_that_the_command_loads_later_is_probed_from_its_start() -> None:
    check_stalls(Tracer(LOADER, f"{SUBJECT}.so", "stall").result())


def test_a_probe_that_cannot_be_attached_is_reported() -> None:
    status, output, errors = run(TRACER, str(Path(SUBJECT).with_name("unreadable")))
    assert status == 0 and re.search("probe phase .* more than one .stapsdt.base", errors), errors
    assert "cannot attach to the probe delay" in errors and "some of kgc's probes failed" in output


def test_attaching_sees_old_and_new_threads_and_leaves_the_process_running() -> None:
    copy = new_folder() / "deleted"
    assert run("cp", SUBJECT, str(copy))[0] == 0
    subject = start(str(copy), "wait", "stall", "odd_name", "wait")
    output = read_until(subject, "waiting")
    copy.unlink()
    tracer = Tracer("--pid", str(subject.pid))
    tracer.await_attachment()
    go_on(subject)
    output += read_until(subject, "waiting")
    tracer.process.send_signal(signal.SIGINT)
    result = tracer.result(output=output)
    assert subject.poll() is None and finish(subject)[0] == 0
    check_stalls(result)
    assert len(result.told_faults()) == result["count"]


def test_a_library_that_an_attached_process_loads_is_probed_with_a_warning() -> None:
    subject = start(LOADER, f"{SUBJECT}.so", "wait", "stall")
    read_until(subject, "loading")
    tracer = Tracer("--pid", str(subject.pid))
    tracer.await_attachment()
    proc = Path(f"/proc/{tracer.process.pid}")
    descriptors = len(os.listdir(proc / "fd"))
    go_on(subject)
    read_until(subject, "waiting")
    await_that(lambda: len(os.listdir(proc / "fd")) >= descriptors + 10)
    await_that(lambda: (proc / "syscall").read_text().startswith("271 "))  # ppoll
    result = tracer.result(output=finish(subject)[1])
    assert result.named("stall") and "kgc was loaded during the trace" in result.report


def test_a_wait_that_outlasts_the_trace_is_reported() -> None:
    subject = start(PLAIN, "wait")
    read_until(subject, "waiting")
    tracer = Tracer("--pid", str(subject.pid))
    tracer.await_attachment()
    subject.send_signal(signal.SIGSTOP)
    os.waitpid(subject.pid, os.WUNTRACED)
    await_that(lambda: "running" not in Path(f"/proc/{subject.pid}/syscall").read_text())
    tracer.process.terminate()
    try:
        result = tracer.result()
    finally:
        subject.kill()
    assert [each.end for each in result.named("stopped")] == [result.about["end"] * 1000]


def test_the_tracer_works_inside_pid_and_time_namespaces() -> None:
    unshare = need("unshare", "--pid", "--fork", "--time", "--monotonic", "86400")
    result = Tracer(SUBJECT, "stall", "odd_name", under=unshare).result()
    check_stalls(result)
    assert result.pid == result["pid"] == 2 and result["named"] in result.names


def test_a_process_in_other_namespaces_is_traced_from_outside() -> None:
    unshare = need("unshare", "--pid", "--fork", "--time", "--monotonic", "86400")
    parent = start(*unshare, SUBJECT, "wait", "stall")
    output = read_until(parent, "waiting")
    pid = run("pgrep", "--parent", str(parent.pid))[1].strip()
    tracer = Tracer("--pid", pid)
    tracer.await_attachment()
    result = tracer.result(output=output + finish(parent)[1])
    check_stalls(result)
    assert (result["pid"], result.pid) == (1, int(pid))


def test_the_status_is_the_commands_and_a_lack_of_probes_is_reported() -> None:
    status, output, _ = run(TRACER, "sh", "-c", "echo first; exit 7")
    assert status == 7 and output.startswith("first\nProcess ") and "no kgc probes" in output


def test_a_command_that_is_missing_costs_no_earlier_file() -> None:
    kept = new_folder() / "kept"
    kept.write_text("earlier")
    status, _, errors = run(TRACER, "-o", str(kept), "/no/such/command")
    assert status == 127 and "cannot run /no/such/command" in errors
    assert kept.read_text() == "earlier"


def test_a_bad_path_stops_the_command_from_running() -> None:
    status, output, errors = run(TRACER, "-o", "/no/such/file", "echo", "ran")
    assert (status, output) == (125, "") and "cannot write /no/such/file" in errors


def test_a_full_disk_is_an_error_and_spares_the_other_output() -> None:
    status, output, errors = run(TRACER, "-o", "/dev/full", "true")
    assert status == 125 and "cannot write the timeline: No space" in errors and "Thread" in output


def test_a_signal_to_the_tracer_reaches_the_command() -> None:
    tracer = Tracer(PLAIN, "wait")
    read_until(tracer.process, "waiting")
    tracer.process.terminate()
    tracer.process.wait(TIMEOUT_S)
    assert tracer.result(128 + signal.SIGTERM).slices


def test_a_hangup_does_not_end_a_trace_under_nohup() -> None:
    tracer = Tracer(SUBJECT, "wait", "stall", under=["nohup"])
    read_until(tracer.process, "waiting")
    tracer.process.send_signal(signal.SIGHUP)
    check_stalls(tracer.result())


def test_ctrl_c_at_a_terminal_gives_the_report() -> None:
    terminal, other_side = pty.openpty()
    command = ["setsid", "--ctty", "env", "--default-signal=INT", TRACER, PLAIN, "wait"]
    tracer = subprocess.Popen(command, stdin=other_side, stdout=subprocess.PIPE, text=True)
    read_until(tracer, "waiting")
    os.write(terminal, b"\x03")
    status, output, _ = finish(tracer)
    assert status == 128 + signal.SIGINT and "worst delays" in output


def test_the_command_outlives_a_duration() -> None:
    tracer = Tracer("--duration", "20 ms", "sh", "-c", "read line; exit 3")
    timeline = tracer.folder / "timeline"
    await_that(lambda: timeline.exists() and timeline.read_text().endswith("]}\n"))
    about = tracer.result(3).about
    assert about["end"] - about["start"] >= 20_000


def test_events_that_a_tiny_buffer_drops_are_counted() -> None:
    tracer = Tracer("--buffer", "4k", PLAIN, "wait", "flood", "wait")
    read_until(tracer.process, "waiting")
    tracer.process.send_signal(signal.SIGSTOP)
    os.waitpid(tracer.process.pid, os.WUNTRACED)
    go_on(tracer.process)
    read_until(tracer.process, "waiting")
    tracer.process.send_signal(signal.SIGCONT)
    result = tracer.result()
    # 3,000 faults and as many flushes, less the 64 events that fit.
    assert result.about["dropped"] >= 6000 - 64
    assert f"{result.about['dropped']} dropped\nWarning: dropped" in result.report


def test_max_events_ends_the_trace_and_shortest_thins_the_timeline() -> None:
    result = Tracer("--max-events", "500", "--shortest", "1h", PLAIN, "flood").result()
    assert "500 events" in result.report and "ended early" in result.report
    assert {event["ph"] for event in result.events} == {"M"}


def test_a_threads_name_stays_text() -> None:
    result = trace("odd_name", subject=PLAIN)
    name = 'a"\\\\x0a\\x1b[1mé\\xe2\\x82'
    assert result.names[result["named"]] == name
    assert f"Thread {result['named']} ({name})" in result.report
    assert not re.search("[\0-\t\v-\x1f]", result.report)
