"""The workloads and experiments of the suite: which program each runs, and at what size."""

from dataclasses import dataclass, replace

HEAPS = (1.5, 2.0, 3.0, 5.0)
# The report's plots begin where a collector has almost no room.
PLOTTED_HEAPS = (1.2, *HEAPS)
# The multiple of the live size at which the targets compare collectors.
TARGET_HEAP = 3.0


def selectors(name: str) -> list[str]:
    """`json-16t-2cpu` is also selected by `json-16t` and `json`."""
    words = name.split("-")
    return ["-".join(words[:count]) for count in range(1, len(words) + 1)]


@dataclass(frozen=True)
class Case:
    name: str
    program: str
    flags: str
    rounds: int = 3
    # Multiples of the live size. An experiment has one, or else a size in MiB.
    heaps: tuple[float, ...] = HEAPS
    heap_mib: int | None = None
    kgc_options: str = ""
    # The C managers that run it without huge pages.
    small_pages: tuple[str, ...] = ()
    # The kernel series of the QEMU guest that runs it, or "" for this machine.
    guest: str = ""
    timeout_s: float = 30
    # Tells apart cases that share a name and a plot.
    variant: str = ""
    # How many CPUs the process may use, or None for all.
    cpus: int | None = None
    # Gives the manager no heap size and no other setting.
    defaults: bool = False
    # The folder of its programs, where they are those of another build.
    build: str = ""

    @property
    def family(self) -> str:
        """The name that selects it together with its variants."""
        return self.names[0]

    @property
    def names(self) -> list[str]:
        return selectors(self.name)


def with_defaults(case: Case) -> Case:
    return replace(case, defaults=True, heap_mib=None, small_pages=())


def on_one_and_two_cpus(*cases: Case) -> tuple[Case, ...]:
    return tuple(replace(c, name=f"{c.name}-{n}cpu", cpus=n) for c in cases for n in (1, 2))


WORKLOADS = (
    Case("gcbench", "gcbench", "--depth 17", rounds=2),
    Case("trees", "trees", "--depth 18", rounds=2),
    Case("gcold", "gcold", "--trees 128 --steps 200"),
    Case("splay", "splay", "--nodes 16000 --updates 40000"),
    Case("splunc", "splunc", "--keys 65536 --inserts 500000"),
    *(Case(f"alloc-{n}", "alloc", f"--threads {n} --objects 20000000") for n in (1, 2, 4, 8)),
    *(Case(f"sharing-{n}", "sharing", f"--threads {n} --passes 100000") for n in (1, 4)),
    Case("cache", "cache", "--entries 131072 --requests 250000"),
    Case("ring", "ring", "--slots 100000 --messages 600000"),
    Case("graph-2g", "graph", "--live-mib 2048", rounds=2, timeout_s=120),
    Case("graph-12g", "graph", "--live-mib 12288", rounds=1, heaps=(1.5,), timeout_s=300),
)


def _service(name: str, flags: str) -> Case:
    return Case(name, name.split("-")[0], flags, timeout_s=60)


SERVICE = on_one_and_two_cpus(
    *(
        _service(f"session-{mib}m-{n}t", f"--live-mib {mib} --threads {n} --requests 2000000")
        for mib in (300, 1)
        for n in (1, 2, 16)
    ),
    *(_service(f"pipeline-{n}t", f"--threads {n} --messages 6000000") for n in (4, 16)),
    *(_service(f"json-{n}t", f"--live-mib 100 --threads {n} --documents 150000") for n in (1, 16)),
    _service("queue", "--length 1024 --items 50000000"),
    _service("parked", "--threads 2000 --requests 1500000"),
)
# Those that leave a collector no core to spare: one CPU, and 16 threads on two.
SERVICE_HEADLINES = (
    "session-300m-1t-1cpu",
    "session-300m-16t-2cpu",
    "pipeline-4t-1cpu",
    "pipeline-16t-2cpu",
    "json-1t-1cpu",
    "json-16t-2cpu",
)

DEEP_TREES = Case("deep", "trees", "--depth 20", rounds=2, heap_mib=512, timeout_s=60)
LATENCY = Case(
    "latency",
    "latency",
    "--entries 524288 --rate 200000 --requests 2000000 --warm-up 1000000",
    rounds=1,
    # The window replaces twice the live bytes, so it fills this heap. In less, Go collects without
    # rest and cannot keep up the rate.
    heaps=(2.5,),
    # Where the host samples access bits, huge pages fault again in bursts. A collector that pauses
    # gains more from them than it loses.
    small_pages=("kgc", "glibc", "mimalloc"),
    timeout_s=90,
)
LATENCY_HUGE = replace(LATENCY, name="latency-huge", small_pages=())
SHRINK = Case("shrink", "shrink", "--fill-mib 1024", rounds=1, heap_mib=2048, timeout_s=60)


def _mode(name: str, options: str) -> Case:
    flags = "--entries 524288 --requests 1000000"
    return Case(f"modes-{name}", "cache", flags, heaps=(2.0,), kgc_options=options, timeout_s=60)


def _cycles(name: str, flags: str, options: str = "") -> Case:
    return Case(name, "cycles", flags, rounds=1, heaps=(2.0,), kgc_options=options, timeout_s=60)


CONCURRENT = _mode("concurrent", "collect=concurrent,pointer_update=lazy")
STOPPED = _mode("stop", "collect=stop_the_world,pointer_update=lazy")
EAGER = _mode("eager", "collect=concurrent,pointer_update=eager")
ONE_WORKER = _cycles("workers-1", "--trees 512 --threads 0 --cycles 6", "workers=1")
TWO_WORKERS = _cycles("workers-2", "--trees 512 --threads 0 --cycles 6", "workers=2")
SCALE_BASE = _cycles("scaling-base", "--trees 64 --threads 2 --cycles 40")
SCALE_HEAP = _cycles("scaling-heap", "--trees 640 --threads 2 --cycles 12")
SCALE_THREADS = _cycles("scaling-threads", "--trees 64 --threads 20 --cycles 40")

# Each tuple is one comparison of kgc with itself.
EXPERIMENTS = (
    (CONCURRENT, STOPPED, EAGER),
    (ONE_WORKER, TWO_WORKERS),
    (SCALE_BASE, SCALE_HEAP, SCALE_THREADS),
)

SUITE = (*WORKLOADS, DEEP_TREES, LATENCY, LATENCY_HUGE, *sum(EXPERIMENTS, ()))

# `make run`.
QUICK_TREES, QUICK_SESSION, QUICK_LATENCY, QUICK_SHRINK = map(
    with_defaults, (DEEP_TREES, replace(SERVICE[0], name="session"), LATENCY, SHRINK)
)


def _tiny(program: str, flags: str) -> Case:
    return Case(program, program, flags, rounds=2, heap_mib=24, timeout_s=60)


# Most allocate several times their heap, so that the answers are checked across collections.
TINY = (
    _tiny("gcbench", "--depth 12"),
    _tiny("trees", "--depth 14"),
    _tiny("gcold", "--trees 6 --steps 20"),
    _tiny("splay", "--nodes 1000 --updates 6000"),
    _tiny("splunc", "--keys 16384 --inserts 80000"),
    _tiny("alloc", "--threads 4 --objects 2000000"),
    _tiny("sharing", "--threads 4 --passes 2000"),
    _tiny("cache", "--entries 8192 --requests 50000"),
    _tiny("latency", "--entries 8192 --rate 200000 --requests 5000 --warm-up 50000"),
    _tiny("ring", "--slots 6000 --messages 40000"),
    _tiny("graph", "--live-mib 6"),
    _tiny("shrink", "--fill-mib 8"),
    _tiny("cycles", "--trees 4 --threads 3 --cycles 3"),
    _tiny("session", "--threads 4 --live-mib 4 --requests 40000"),
    _tiny("pipeline", "--threads 4 --depth 500 --messages 100000"),
    _tiny("json", "--threads 4 --live-mib 4 --documents 4000"),
    _tiny("queue", "--items 1500000"),
    _tiny("parked", "--threads 12 --requests 40000"),
    replace(with_defaults(_tiny("session", "--threads 2 --live-mib 1 --requests 40000")), cpus=1),
)
