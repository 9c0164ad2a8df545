"""Measures how much kgc-trace slows a program, from pairs of runs with and without it."""

import argparse
import contextlib
import json
import math
import re
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

CACHE_FLAGS = "--entries 131072 --requests 250000 --rounds 10".split()
LOADS = {"server": "-n 60000 -k 5000 64-512", "pipelined": "-n 400000 -k 5000 -d 16 64-512"}
TARGET_PERCENT = 3

# Takes whether to trace, and returns a time.
Run = Callable[[bool], float]


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def check_report(report: str) -> None:
    if "worst delays" not in report or "Warning" in report:
        sys.exit(f"slowdown: the trace was not complete:\n{report}")


@contextlib.contextmanager
def workload(build: Path, _: str) -> Iterator[Run]:
    def run(is_traced: bool) -> float:
        tracer = [build / "kgc-trace"] if is_traced else []
        output = output_of(*tracer, build / "bench/cache-kgc", *CACHE_FLAGS)
        if is_traced:
            check_report(output)
        return float(re.findall(r"^warm_ns (\d+)", output, re.M)[0])

    yield run


@contextlib.contextmanager
def attached(build: Path, pid: int) -> Iterator[None]:
    command = [str(build / "kgc-trace"), "--pid", str(pid)]
    tracer = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    try:
        assert tracer.stderr
        if "tracing process" not in (line := tracer.stderr.readline()):
            sys.exit(line)
        yield
    finally:
        tracer.terminate()
    check_report(tracer.communicate()[0])


def await_listener(process: "subprocess.Popen[bytes]", port: int) -> None:
    while process.poll() is None:
        with contextlib.suppress(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", port)).close()
            return
        time.sleep(0.01)
    sys.exit("slowdown: kgc-cache did not start")


@contextlib.contextmanager
def server(build: Path, name: str) -> Iterator[Run]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    process = subprocess.Popen([build / "kgc-cache", "-l", "127.0.0.1", "-p", str(port), "-t", "1"])

    def run(is_traced: bool) -> float:
        with attached(build, process.pid) if is_traced else contextlib.nullcontext():
            output = output_of(build / "examples/cache/load", "-p", str(port), *LOADS[name].split())
        return 1 / float(json.loads(output)["requests_per_second"])

    try:
        await_listener(process, port)
        run(False)
        yield run
    finally:
        process.terminate()
        process.wait()


CASES = {"cache": workload, "server": server, "pipelined": server}


def compare(name: str, run: Run, pairs: int) -> None:
    percents = []
    for pair in range(pairs):
        print(f"\r{name}: pair {pair + 1} of {pairs}", end="", file=sys.stderr, flush=True)
        times = {is_traced: run(is_traced) for is_traced in (pair % 2 == 0, pair % 2 == 1)}
        percents.append(100 * (times[True] / times[False] - 1))
    print(file=sys.stderr)
    percents.sort()
    # The ranks that enclose the true median 95 times in 100.
    outside = max(0, round(pairs / 2 - 0.98 * math.sqrt(pairs)) - 1)
    low, median, high = percents[outside], statistics.median(percents), percents[-1 - outside]
    verdict = "under" if high < TARGET_PERCENT else "over" if low > TARGET_PERCENT else "spans"
    print(f"{name}: {median:+.1f}% ({low:+.1f}% to {high:+.1f}%): {verdict} {TARGET_PERCENT}%")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path)
    parser.add_argument("--only", choices=CASES)
    parser.add_argument("--pairs", type=int, default=30)
    flags = parser.parse_args()
    if flags.pairs < 6:
        parser.error("--pairs must be at least 6")
    for name in [flags.only] if flags.only else CASES:
        with CASES[name](flags.build.resolve(), name) as run:
            compare(name, run, flags.pairs)


main()
