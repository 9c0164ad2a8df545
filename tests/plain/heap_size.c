/* A program's own rule and limit for the heap, and markings that run wholly in the pause. */
#include "common.h"

#include <errno.h>
#include <unistd.h>

static kgc_live_data last_seen;
static atomic_size_t room = 16 * MIB;
static atomic_uint cycles, cycles_on_main_thread;

static kgc_room give_room(const kgc_live_data *live, void *data)
{
    REQUIRE(data == &room && live->size == sizeof *live);
    last_seen = *live;
    return (kgc_room){room, room + room / 2};
}

static void count_cycle(const kgc_cycle *cycle, void *unused)
{
    (void)cycle, (void)unused;
    cycles_on_main_thread += gettid() == getpid();
    cycles++;
}

static void start(const char *options)
{
    start_plain(options);
    add_callback(KGC_EVENT_CYCLE_END, count_cycle, NULL);
}

static void waste(size_t bytes)
{
    for (size_t i = 0; i < bytes / KIB; i++)
        new_plain(1000);
}

static size_t fill(void **list, size_t bytes)
{
    size_t total = 0;
    for (void **node = NULL; total < bytes && (node = kgc_new_plain(1000)); total += KIB) {
        *node = *list;
        *list = node;
    }
    return total;
}

TestBothWays(heap_size, a_sizer_sees_the_live_data_and_says_when_cycles_come)
{
    start("");
    cr_assert_eq(kgc_set_heap_sizer(give_room, &room), 0);
    void **roots = new_plain_roots(4096);
    roots[0] = kgc_new_fixed_bytes(4 * MIB);
    fill(&roots[1], MIB);
    kgc_run_cycle();
    cr_assert_eq(kgc_set_heap_sizer(NULL, NULL), 0);
    cr_assert(last_seen.leaf_bytes >= 4 * MIB && last_seen.leaf_bytes < 5 * MIB);
    cr_assert(last_seen.scanned_bytes >= MIB && last_seen.scanned_bytes < 2 * MIB);
    cr_assert_geq(last_seen.root_bytes, 4096 * sizeof *roots);

    cr_assert_eq(kgc_set_heap_sizer(give_room, &room), 0);
    uint64_t before = stats_now().major_cycles;
    waste(12 * MIB);
    cr_assert_eq(stats_now().major_cycles, before);
    /* Half as much again past `latest`, a thread waits for the cycle. */
    waste(32 * MIB);
    cr_assert_gt(stats_now().major_cycles, before);
}

Test(heap_size, a_limit_can_be_set_raised_and_lifted)
{
    start("max_heap=64m");
    void **list = new_plain_roots(1);
    cr_assert_eq(kgc_set_heap_limit(3 * MIB), 0);
    size_t total = fill(list, 32 * MIB);
    cr_assert(total > 2 * MIB && total <= 3 * MIB);
    cr_assert(errno == ENOMEM && strstr(kgc_last_error(), "kgc_set_heap_limit"));
    cr_assert_eq(kgc_set_heap_limit(10 * MIB), 0);
    total += fill(list, 32 * MIB);
    cr_assert(total > 8 * MIB && total <= 10 * MIB);
    cr_assert_eq(kgc_set_heap_limit(SIZE_MAX), 0);
    cr_assert_eq(fill(list, 16 * MIB), 16 * MIB);
}

Test(heap_size, running_a_cycle_frees_objects_and_keeps_their_memory)
{
    start("release_delay=never");
    kgc_disable_cycles();
    waste(24 * MIB);
    kgc_enable_cycles();
    kgc_run_cycle();
    cr_assert(stats_now().used_bytes < 4 * MIB && stats_now().heap_bytes >= 24 * MIB);
}

Test(short_pause, the_thread_that_allocates_runs_short_cycles)
{
    start("short_pause=10s, merge=off");
    void **roots = new_plain_roots(1);
    *roots = new_victim();
    while (cycles < 3)
        waste(MIB);
    check_victim(*roots);
    cr_assert_eq(cycles_on_main_thread, cycles);
}

Test(short_pause, longer_ones_go_to_the_collector)
{
    start("short_pause=0.01ms, merge=off");
    while (cycles < 2)
        waste(MIB);
    cr_assert_eq(cycles_on_main_thread, 0);
}

Test(short_pause, cycles_that_are_mostly_disabled_still_come)
{
    start("short_pause=10s, merge=off");
    room = 4 * MIB;
    cr_assert_eq(kgc_set_heap_sizer(give_room, &room), 0);
    for (int i = 0; i < 8; i++) {
        kgc_disable_cycles();
        waste(7 * MIB);
        kgc_enable_cycles();
        waste(128 * KIB);
    }
    cr_assert_geq(cycles, 8);
}
