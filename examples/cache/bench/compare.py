"""Compares kgc-cache with memcached on loopback. docs/cache.md gives the method."""

import argparse
import contextlib
import os
import pwd
import socket
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from serving import CACHE, MIB, Client, Server

KEYS = 100_000
SHIFTING_SIZES = "64-512 1024-4096 512-1024"
STEADY_SIZES = "512-1536"
SERVERS = {"kgc-cache": [CACHE],
           "memcached": ["memcached", "-u", pwd.getpwuid(os.getuid()).pw_name]}

Figures = dict[str, float]


@dataclass
class Bench:
    flags: argparse.Namespace
    seed: int

    def on_cpus(self, part: slice) -> list[str]:
        cpus = sorted(os.sched_getaffinity(0))
        if self.flags.shared or len(cpus) == 1:
            return []
        return ["taskset", "-c", ",".join(map(str, cpus[part]))]

    @contextlib.contextmanager
    def serve(self, name: str) -> Iterator[Server]:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        server = Server([*self.on_cpus(slice(-1)), *SERVERS[name], "-l", "127.0.0.1",
                         "-t", str(self.flags.t), "-m", str(self.flags.m)], port=port)
        try:
            yield server
        finally:
            server.stop()

    def load(self, server: Server, arguments: str) -> Figures:
        return server.load(f"-s {self.seed} -k {KEYS} {arguments}", self.on_cpus(slice(-1, None)))


def throughput(bench: Bench, server: Server) -> Figures:
    loads = {"10% sets": "-w 10 -n 250000 64-512",
             "10% sets, 16 in flight": "-w 10 -d 16 -n 800000 64-512",
             "50% sets of shifting sizes, 16 in flight": f"-w 50 -d 16 -n 200000 {SHIFTING_SIZES}"}
    return {f"requests/s, {name}": bench.load(server, arguments)["requests_per_second"]
            for name, arguments in loads.items()}


def latency(bench: Bench, server: Server) -> Figures:
    rate = bench.flags.rate
    result = bench.load(server, f"-w 50 -r {rate} -n {rate * bench.flags.seconds} {SHIFTING_SIZES}")
    figures = {f"{name}, µs": result[f"{name}_us"] for name in ("p50", "p99", "p99.9", "p99.99")}
    figures["sent over 1 ms late, %"] = result["late_percent"]
    with contextlib.closing(Client(server.port)) as client:
        stats = client.stats()
    cycles = {f"{kind} cycles": float(stats.get(f"kgc_{kind}_cycles", 0))
              for kind in ("minor", "major")}
    return figures | cycles | {"misses and refusals": result["misses"] + result["refused"]}


def live_bytes(server: Server) -> int:
    """The keys and values that can be fetched, whatever the server says that it holds."""
    with contextlib.closing(Client(server.port)) as client:
        batches = (client.get(*(f"key:{i}" for i in range(first, first + 100)))
                   for first in range(0, KEYS, 100))
        return sum(len(key) + len(value) for batch in batches for key, value in batch.items())


def held_bytes(server: Server) -> int:
    """RSS counts a memfd's page once for each view that has touched it, which may be none."""
    shared = server.memory("RssShmem")
    return server.memory("VmRSS") - shared + (server.memfd_bytes() if shared else 0)


def rewritten(bench: Bench, server: Server) -> Figures:
    """Each load first sets every key, and its one request after that is a get."""
    held = []
    for turn in range(3):
        replace(bench, seed=3 * bench.seed + turn).load(server, f"-w 0 -n 1 {STEADY_SIZES}")
        held.append(held_bytes(server) / MIB)
    return {"held when filled, MiB": held[0], "held when rewritten once, MiB": held[1],
            "held when rewritten twice, MiB": held[2],
            "live keys and values, MiB": live_bytes(server) / MIB}


def memory(bench: Bench, server: Server) -> Figures:
    bench.load(server, f"-w 50 -d 16 -n {6 * KEYS} {SHIFTING_SIZES}")
    time.sleep(bench.flags.quiet)
    rss, memfds = server.memory("VmRSS"), server.memfd_bytes()
    held, live = held_bytes(server), live_bytes(server)
    return {"peak RSS, MiB": server.memory("VmHWM") / MIB, "quiet RSS, MiB": rss / MIB,
            "quiet memfd blocks, MiB": memfds / MIB, "live keys and values, MiB": live / MIB,
            "held / live": held / live}


PARTS: dict[str, Callable[[Bench, Server], Figures]] = {
    "throughput": throughput, "latency": latency, "rewritten": rewritten, "memory": memory}


def show(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 or number == int(number) else f"{number:.2f}"


def summarise(samples: list[float]) -> str:
    low, high = show(min(samples)), show(max(samples))
    return show(statistics.median(samples)) + ("" if low == high else f" ({low}–{high})")


def compare(part: str, flags: argparse.Namespace) -> None:
    rounds: dict[str, list[Figures]] = {name: [] for name in SERVERS}
    for seed in range(flags.rounds):
        bench = Bench(flags, seed)
        for name in sorted(SERVERS, reverse=seed % 2 == 1):
            print(f"{part}, round {seed + 1} of {flags.rounds}: {name}", file=sys.stderr)
            with bench.serve(name) as server:
                rounds[name].append(PARTS[part](bench, server))
    print(f"\n| {part} | {' | '.join(SERVERS)} | ratio |\n|---|--:|--:|--:|")
    for figure in rounds["kgc-cache"][0]:
        ours, theirs = ([each[figure] for each in rounds[name]] for name in SERVERS)
        base = statistics.median(theirs)
        ratio = f"{statistics.median(ours) / base:.2f}" if base else ""
        print(f"| {figure} | {summarise(ours)} | {summarise(theirs)} | {ratio} |", flush=True)


def positive(text: str) -> int:
    if not text.strip().isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--only", choices=PARTS, help="run one part")
    parser.add_argument("-t", type=positive, default=2, help="each server's threads")
    parser.add_argument("-m", type=positive, default=512, help="each server's MiB")
    parser.add_argument("--rounds", type=positive, default=3, help="runs of each part")
    parser.add_argument("--rate", type=positive, default=25_000, help="open-loop requests a second")
    parser.add_argument("--seconds", type=positive, default=4, help="of each open-loop phase")
    parser.add_argument("--quiet", type=positive, default=30, help="seconds before memory is read")
    parser.add_argument("--shared", action="store_true",
                        help="let the server and the load share all CPUs")
    flags = parser.parse_args()
    for part in [flags.only] if flags.only else PARTS:
        compare(part, flags)


if __name__ == "__main__":
    main()
