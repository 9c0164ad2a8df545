"""The comparisons of `make bench-kernel`: which program each runs, where, and with what options."""

from dataclasses import dataclass, replace

import workloads as w
from workloads import Case

KERNELS = ("6.1", "6.12")
# The guest is emulated, and a busy host makes it several times slower again.
GUEST_TIMEOUT_S = 600
NO_ASSISTS = "userfaultfd=off,module=off,remap=off,io_uring=off"
# A forced assist that is missing gives no result, where `auto` would give another back end's.
USERFAULTFD = "userfaultfd=on,module=off"
MODULE = "module=on"


@dataclass(frozen=True)
class Comparison:
    """One case under several settings, which run back to back."""

    name: str
    variants: dict[str, Case]

    @property
    def cases(self) -> list[Case]:
        return list(self.variants.values())


def _compare(name: str, base: Case, **options: str) -> Comparison:
    variants = {
        label: replace(base, name=f"{name}-{label}", kgc_options=setting)
        for label, setting in options.items()
    }
    return Comparison(name, variants)


def _single(program: str, flags: str, heap_mib: int, guest: str = "") -> Case:
    timeout_s = GUEST_TIMEOUT_S if guest else 120
    return Case(
        program, program, flags, rounds=1, heap_mib=heap_mib, guest=guest, timeout_s=timeout_s
    )


def _at_target_heap(case: Case) -> Case:
    return replace(case, heaps=(w.TARGET_HEAP,))


def _resize(heap: str, growth: str, grow_mib: int) -> Comparison:
    name = f"resize-{heap}-{growth}"
    variants = {
        label: replace(
            _single("resize", f"--size-mib 256 --grow-mib {grow_mib} --copy {copies}", 1024),
            name=f"{name}-{label}",
            kgc_options="min_heap=0" if heap == "cold" else "",
        )
        for label, copies in (("copy", 1), ("remap", 0))
    }
    return Comparison(name, variants)


MERGE_HOST = _compare(
    "merge-host",
    _single("merge", "--fill-mib 120", 256),
    off="merge=off",
    holes="userfaultfd=off,module=off",
    userfaultfd=USERFAULTFD,
)
MERGE_GUEST = _compare(
    "merge-guest",
    _single("merge", "--fill-mib 1024", 2048, guest=KERNELS[-1]),
    userfaultfd=USERFAULTFD,
    module=MODULE,
)
SHRINK_HOST = _compare(
    "remap-host",
    _single("shrink_in_place", "--fill-mib 120", 256),
    userfaultfd=f"evacuate=remap,{USERFAULTFD}",
)
SHRINK_GUEST = _compare(
    "remap-guest",
    _single("shrink_in_place", "--fill-mib 1024", 2048, guest=KERNELS[-1]),
    module=f"evacuate=remap,{MODULE}",
)
PINNED = _compare(
    "remap-pinned",
    _single("pinned", "--fill-mib 120", 256),
    copy="evacuate=copy,huge_pages=off",
    auto=f"evacuate=auto,huge_pages=off,{USERFAULTFD}",
)
# With headers and rounding, 26.3 MiB are alive at the most.
SHIFTING = _compare(
    "remap-shifting", _single("shifting", "--live-mib 24", 40), userfaultfd=USERFAULTFD
)
BATCHES = [
    _compare(
        f"batch-{kernel}",
        _single("batch", "--batches 5 --spread 64", 1024, guest=kernel),
        userfaultfd=f"{USERFAULTFD},collect=never",
        module=f"{MODULE},collect=never",
    )
    for kernel in KERNELS
]
RESIZES = [
    _resize(heap, growth, grow_mib)
    for heap in ("warm", "cold")
    for growth, grow_mib in (("2m", 2), ("eighth", 32), ("double", 256))
]
RELOCATE_LARGE = _compare(
    "relocation-large",
    _single("relocate", "--objects 1024 --collections 10 --rate 100000", 768),
    none="relocate=none",
    auto="relocate=auto",
    spans="relocate=spans,userfaultfd=on",
)
# The sizes on which a guard does best, and every one of them moves.
RELOCATE_ALL = _compare(
    "relocation-guarded",
    _single("relocate", "--objects 1024 --least-kib 128 --doublings 1 --collections 10", 768),
    none="relocate=none,stress_evacuate",
    spans="relocate=spans,userfaultfd=on,stress_evacuate",
)
MOVES = [
    _compare(
        f"move-{pages}",
        _single("move", "--objects 8 --size-mib 32 --collections 6", 768),
        copy=f"backing=anonymous,stress_evacuate,remap=off,huge_pages={huge_pages}",
        remap=f"backing=anonymous,stress_evacuate,remap=on,huge_pages={huge_pages}",
    )
    for pages, huge_pages in (("huge", "auto"), ("small", "off"))
]
EVACUATE_CACHE = _compare(
    "evacuate-cache",
    replace(
        w.LATENCY,
        flags="--entries 65536 --rate 10000 --requests 150000 --warm-up 100000",
        heaps=(2.0,),
        guest=KERNELS[-1],
        timeout_s=GUEST_TIMEOUT_S,
    ),
    copy="evacuate=copy,module=off",
    userfaultfd=f"evacuate=remap,{USERFAULTFD}",
    module=f"evacuate=remap,{MODULE}",
)
RELOCATE_SMALL = _compare(
    "relocation-cache",
    replace(
        w.LATENCY,
        flags="--entries 131072 --rate 200000 --requests 600000 --warm-up 250000",
        heaps=(2.0,),
    ),
    spans="relocate=spans,userfaultfd=on",
    all="relocate=all,userfaultfd=on",
)
RELEASES = [
    _compare(
        f"release-{pages}",
        _single("release", "--fill-mib 1024", 2048),
        calls=f"io_uring=off,huge_pages={huge_pages}",
        io_uring=f"io_uring=on,huge_pages={huge_pages}",
    )
    for pages, huge_pages in (("huge", "auto"), ("small", "off"))
]
OVERHEADS = [
    _compare(f"overhead-{case.name}", _at_target_heap(case), off=NO_ASSISTS, on="")
    for case in w.WORKLOADS
    if case.program != "graph"
]
# The suite's own case, so that its target applies as it stands. It also runs on glibc.
LATENCY = Comparison("overhead-latency", {"on": w.LATENCY})

COMPARISONS = (
    MERGE_HOST,
    MERGE_GUEST,
    SHRINK_HOST,
    SHRINK_GUEST,
    PINNED,
    SHIFTING,
    *BATCHES,
    *RESIZES,
    *MOVES,
    EVACUATE_CACHE,
    RELOCATE_LARGE,
    RELOCATE_ALL,
    RELOCATE_SMALL,
    *RELEASES,
    *OVERHEADS,
    LATENCY,
)


def _tiny(program: str, flags: str, options: str = "") -> Case:
    return replace(_single(program, flags, 64), kgc_options=options)


# No assist is forced, so these pass wherever kgc runs.
TINY = (
    _tiny("merge", "--fill-mib 8"),
    _tiny("shrink_in_place", "--fill-mib 8"),
    _tiny("pinned", "--fill-mib 8"),
    _tiny("shifting", "--live-mib 2 --phases 2"),
    _tiny("batch", "--batches 1 --spread 4", "collect=never"),
    _tiny("resize", "--size-mib 12 --grow-mib 6 --copy 0"),
    _tiny("resize", "--size-mib 12 --grow-mib 6 --copy 1"),
    _tiny("relocate", "--objects 64 --collections 3"),
    _tiny("relocate", "--objects 64 --collections 3", "relocate=none"),
    _tiny("move", "--objects 2 --size-mib 8 --collections 2", "backing=anonymous,stress_evacuate"),
    _tiny("release", "--fill-mib 16"),
)
