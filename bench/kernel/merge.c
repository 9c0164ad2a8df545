/* Fills the heap with fixed objects, loses nine in ten at random, and reports what merging their
 * pages gives back and what it costs. */
#include "../harness/counters.h"
#include "../harness/memory.h"
#include "../workloads/thinned_list.h"

static uint64_t mappings_before;

static void set_up(void)
{
    add_roots(&list, 1);
    mappings_before = count_mappings();
    fill_list(kgc_new_fixed_flexible);
    report("filled_bytes", kept_bytes);
    report("memfd_before_bytes", memfd_bytes());
    thin_out();
}

/* The second walk shows that no survivor's writes reach another on the same page. Memory is read
 * last, so that it counts whatever using the survivors brings back. */
static uint64_t finish(void)
{
    uint64_t start = now_ns();
    check_and_repaint(0);
    report("touch_ns", now_ns() - start);
    check_and_repaint(1);
    report("kept_bytes", kept_bytes);
    report("memfd_bytes", memfd_bytes());
    report("mappings", growth(mappings_before, count_mappings()));
    return kept_serials;
}

const struct workload workload = {
    .summary = "Loses nine fixed objects in ten at random. A round is one collection.",
    .parameters = list_parameters,
    .single_round = true,
    .elastic = true,
    .live_bytes = list_live_bytes,
    .set_up = set_up,
    .run_round = manager_collect,
    .finish = finish,
};
