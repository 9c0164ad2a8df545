/* kgc_disable_cycles and kgc_enable_cycles. */
#include "common.h"
#include "support/process.h"

TestBothWays(disabling, lasts_until_each_call_is_undone)
{
    start_plain("");
    new_plain(8);
    kgc_disable_cycles();
    kgc_disable_cycles();
    kgc_collect();
    kgc_enable_cycles();
    cr_assert_eq(kgc_request_cycle(KGC_CYCLE_MINOR), 0);
    kgc_collect();
    cr_assert_eq(cycles_so_far(), 0);
    kgc_enable_cycles();
    AWAIT(stats_now().minor_cycles == 1);
}

TestBothWays(disabling, makes_allocation_fail_at_max_heap)
{
    start_plain("max_heap=16m");
    kgc_disable_cycles();
    size_t count = 0;
    while (kgc_new_plain(1000))
        count++;
    cr_assert_eq(errno, ENOMEM);
    cr_assert(count > 8000 && cycles_so_far() == 0, "%zu objects", count);
    kgc_enable_cycles();
    cr_assert_not_null(kgc_new_plain(1000));
}

static void count_event(const kgc_cycle *cycle, void *count)
{
    (void)cycle;
    ++*(atomic_uint *)count;
}

TestBothWays(disabling, waits_for_the_running_cycle)
{
    static atomic_uint starts;
    static atomic_uint ends;
    start_plain("stress_collect");
    new_plain(8);
    kgc_disable_cycles();
    add_callback(KGC_EVENT_CYCLE_START, count_event, &starts);
    add_callback(KGC_EVENT_CYCLE_END, count_event, &ends);
    for (int i = 0; i < 5; i++) {
        unsigned before = starts;
        kgc_enable_cycles();
        AWAIT(starts > before);
        kgc_disable_cycles();
        unsigned ended = ends;
        sleep_ms(2);
        cr_assert_eq(starts, ended);
    }
}

TestBothWays(disabling, refuses_no_collection_once_it_is_undone)
{
    start_plain("");
    new_plain(8);
    for (uint64_t i = 1; i <= 20; i++) {
        kgc_disable_cycles();
        kgc_enable_cycles();
        kgc_collect();
        cr_assert_eq(stats_now().major_cycles, i);
    }
}

static void enable_twice(const void *unused)
{
    (void)unused;
    start_plain("");
    kgc_disable_cycles();
    kgc_enable_cycles();
    kgc_enable_cycles();
}

Test(disabling, cannot_be_undone_twice)
{
    struct outcome outcome = run_in_child(enable_twice, NULL);
    require_abort_with_message(&outcome);
    cr_assert(strstr(outcome.errors, "kgc_enable_cycles"));
}
