"""Finds what makes stored figures unfit to quote, for the report to warn of."""

from collections.abc import Callable, Iterator

from managers import KGC
from stored import Document, Row

# Of the time of the CPUs that a run was allowed.
MOST_OTHER_CPU = 0.1
# The kernel counts CPU time in steps of 10 ms, so less than this may be rounding.
LEAST_OTHER_CPU_NS = 100_000_000
# The range of the repeats' times, as a share of their median.
MOST_SPREAD = 0.25
MOST_NAMES = 6


def _shared_its_cpus(row: Row) -> bool:
    return any(
        other > max(LEAST_OTHER_CPU_NS, MOST_OTHER_CPU * offered)
        for other, offered in zip(row.values("other_cpu_ns"), row.values("offered_cpu_ns"))
    )


def _repeats_disagree(row: Row) -> bool:
    times, median = row.values("warm_ns"), row.median("warm_ns")
    return median is not None and max(times) - min(times) > MOST_SPREAD * median


def _ran_no_major_cycle(row: Row) -> bool:
    return row.manager == KGC.name and 0 in row.values("major_cycles")


CAVEATS: tuple[tuple[Callable[[Row], bool], str], ...] = (
    (
        _shared_its_cpus,
        "The machine was too noisy for these figures: other processes or the host took over "
        f"{MOST_OTHER_CPU:.0%} of the CPU time. Run again when it is idle.",
    ),
    (
        _repeats_disagree,
        f"The times of the repeats differ by over {MOST_SPREAD:.0%}, so the machine was noisy or "
        "the workload is erratic. Run again with more repeats.",
    ),
    (
        _ran_no_major_cycle,
        "kgc ran no major cycle while it was measured, so these figures leave out the cost of one. "
        "Give it a smaller heap or a longer run.",
    ),
)


def _name(row: Row) -> str:
    variant = f" ({row.variant})" if row.variant else ""
    heap = f" at {row.heap_multiple:g}x" if row.heap_multiple else ""
    return f"{row.workload} on {row.manager}{variant}{heap}"


def warnings(document: Document) -> Iterator[str]:
    """They hold users' text as it is."""
    for applies, caveat in CAVEATS:
        if names := [_name(row) for row in document.rows if applies(row)]:
            more = f" and {len(names) - MOST_NAMES} more" if names[MOST_NAMES:] else ""
            yield f"{caveat} This concerns {', '.join(names[:MOST_NAMES])}{more}."
