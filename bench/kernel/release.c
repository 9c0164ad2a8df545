/* Gives a heap of dead objects back to the kernel, while a thread that never uses kgc reads the
 * clock without rest. A gap between its readings is time that the kernel took from it. */
#include "../harness/counters.h"
#include "../harness/memory.h"
#include "../managers/manager.h"
#include "bystander.h"

#include <string.h>
#include <time.h>

enum { OBJECT_SIZE = MIB, PATTERN = 0x5a, LEAST_GAP_NS = 10000 };

static uint64_t fill_mib = 1024;
static ref table;
static uint64_t worst_gap_ns, lost_ns;

static void watch_clock(size_t number)
{
    (void)number;
    uint64_t worst = 0, lost = 0;
    for (uint64_t before = now_ns(); bystander_goes_on();) {
        uint64_t gap = now_ns() - before;
        worst = gap > worst ? gap : worst;
        lost += gap >= LEAST_GAP_NS ? gap : 0;
        before += gap;
    }
    worst_gap_ns = worst;
    lost_ns = lost;
}

/* All die but the first, which shows that no release strays. */
static void fill_and_drop(void)
{
    ref *slots = new_refs(fill_mib);
    store(&table, slots);
    for (size_t i = 0; i < fill_mib; i++)
        store(&slots[i], memset(new_bytes(OBJECT_SIZE), PATTERN, OBJECT_SIZE));
    for (size_t i = 1; i < fill_mib; i++)
        store(&slots[i], NULL);
}

static void *rest(void *ns)
{
    uint64_t time = *(uint64_t *)ns;
    nanosleep(&(struct timespec){(time_t)(time / NS_PER_SECOND), (long)(time % NS_PER_SECOND)},
              NULL);
    return NULL;
}

static void set_up(void)
{
    add_roots(&table, 1);
}

static void run_round(void)
{
    fill_and_drop();
    uint64_t held = memfd_bytes();
    start_bystander(watch_clock);
    uint64_t start = now_ns();
    manager_collect();
    uint64_t elapsed = now_ns() - start;
    stop_bystander();
    report("collect_ns", elapsed);
    report("collect_cpu_ns", cpu_beside_bystander_ns);
    report("released_bytes", growth(memfd_bytes(), held));
    report("gap_ns", worst_gap_ns);
    report("lost_ns", lost_ns);

    /* The machine's own gaps, over as long a time. */
    start_bystander(watch_clock);
    kgc_call_blocking(rest, &elapsed);
    stop_bystander();
    report("idle_gap_ns", worst_gap_ns);
}

static uint64_t finish(void)
{
    const uint8_t *survivor = load(load(&table)), *fresh = new_bytes(OBJECT_SIZE);
    for (size_t i = 0; i < OBJECT_SIZE; i++)
        CHECK(survivor[i] == PATTERN && fresh[i] == 0);
    return fill_mib;
}

static uint64_t live_bytes(void)
{
    return fill_mib * OBJECT_SIZE;
}

const struct workload workload = {
    .summary = "Fills the heap, drops it and collects, while a busy thread looks for gaps.",
    .parameters =
        (const struct parameter[]){
            {"fill-mib", &fill_mib, 1, 1 << 18, "objects of 1 MiB"},
            {0},
        },
    .single_round = true,
    .elastic = true,
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
