/* Fills the heap with movable objects, loses nine in ten at random, pins some of the survivors, and
 * reports what a collection leaves. It compares evacuate=auto with evacuate=copy. */
#include "../harness/memory.h"
#include "../workloads/thinned_list.h"

#include <kgc/embedding.h>

static uint64_t pin_one_in = 10;

static void set_up(void)
{
    add_roots(&list, 1);
    fill_list(kgc_new_flexible);
    report("filled_bytes", kept_bytes);
    kgc_disable_cycles();
    thin_out();
    for (struct item *item = load(&list); item; item = load(&item->next))
        CHECK(random_below(&seed, pin_one_in) || kgc_pin(item) == 0);
    kgc_enable_cycles();
}

static uint64_t finish(void)
{
    check_and_repaint(0);
    check_and_repaint(1);
    report("kept_bytes", kept_bytes);
    report("memfd_bytes", memfd_bytes());
    return kept_serials;
}

const struct workload workload = {
    .summary = "Loses nine objects in ten, and pins some of the rest. A round is one collection.",
    .parameters =
        (const struct parameter[]){
            {"fill-mib", &fill_mib, 1, 1 << 18, "objects of 64 to 512 bytes to start from"},
            {"pin-one-in", &pin_one_in, 1, 1 << 20, "of the survivors"},
            {0},
        },
    .single_round = true,
    .elastic = true,
    .live_bytes = list_live_bytes,
    .set_up = set_up,
    .run_round = manager_collect,
    .finish = finish,
};
