/* Fills the heap with movable objects, loses nine in ten at random, and goes on using them until
 * ordinary cycles have shrunk it. It is meant for evacuate=remap. */
#include "../harness/counters.h"
#include "../harness/memory.h"
#include "../workloads/thinned_list.h"

#include <unistd.h>

enum { PASSING_SIZE = 32 << 10, QUIET_CYCLES = 2 };

static uint64_t mappings_before, addresses_before;

static uint64_t sum_of_addresses(void)
{
    uint64_t sum = 0;
    for (struct item *item = load(&list); item; item = load(&item->next))
        sum = sum * 31 + (uintptr_t)item;
    return sum;
}

static kgc_stats stats_now(void)
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    return stats;
}

static uint64_t reclaimed(void)
{
    kgc_stats stats = stats_now();
    return stats.reclaimed_by_copying + stats.reclaimed_by_userfaultfd + stats.reclaimed_by_module;
}

static void set_up(void)
{
    add_roots(&list, 1);
    fill_list(kgc_new_flexible);
    mappings_before = count_mappings();
    report("filled_bytes", kept_bytes);
    report("memfd_before_bytes", memfd_bytes());
    kgc_disable_cycles();
    thin_out();
    addresses_before = sum_of_addresses();
    kgc_enable_cycles();
}

/* It allocates a little, so that the heap needs little room for what is to come. */
static void work_through_a_cycle(void)
{
    uint64_t before = stats_now().major_cycles;
    escape(new_bytes(PASSING_SIZE));
    kgc_request_cycle(KGC_CYCLE_MAJOR);
    for (struct item *item = NULL; stats_now().major_cycles == before; usleep(1000)) {
        item = item ? load(&item->next) : load(&list);
        if (item)
            paint(item, 0);
    }
}

static void run_round(void)
{
    uint64_t shootdowns = count_shootdowns();
    for (int quiet = 0; quiet < QUIET_CYCLES;) {
        uint64_t before = reclaimed();
        work_through_a_cycle();
        quiet = reclaimed() > before ? 0 : quiet + 1;
    }
    report("round_shootdowns", growth(shootdowns, count_shootdowns()));
    report("freed_pages", stats_now().merged_bytes / (uint64_t)getpagesize());
}

static uint64_t finish(void)
{
    check_and_repaint(0);
    check_and_repaint(1);
    report("kept_bytes", kept_bytes);
    report("memfd_bytes", memfd_bytes());
    report("mappings", growth(mappings_before, count_mappings()));
    report("addresses_changed", sum_of_addresses() != addresses_before);
    return kept_serials;
}

const struct workload workload = {
    .summary = "Loses nine movable objects in ten at random, and lets ordinary cycles run.",
    .parameters = list_parameters,
    .single_round = true,
    .elastic = true,
    .live_bytes = list_live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
