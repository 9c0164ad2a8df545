/* Who has the pause, what happens in it, and what runs outside it. */
#include "common.h"
#include "support/process.h"

#include <unistd.h>

static atomic_uint pauses;
static atomic_bool is_in_pause;
static atomic_bool is_over;
static atomic_ulong laps;

static void note_pause(const kgc_cycle *cycle, void *starts)
{
    (void)cycle;
    REQUIRE(is_in_pause == !starts);
    is_in_pause = starts;
    pauses += !starts;
}

static void start(const char *options)
{
    start_plain(options);
    add_callback(KGC_EVENT_PAUSE_START, note_pause, &pauses);
    add_callback(KGC_EVENT_PAUSE_END, note_pause, NULL);
}

static void *do_laps(void *polls)
{
    REQUIRE(kgc_thread_attach() == 0);
    for (; !is_over; laps++) {
        if (polls)
            kgc_poll();
        sleep_ms(0);
    }
    return NULL;
}

static pthread_t runners[2];

static void start_runners(void)
{
    for (size_t i = 0; i < LENGTH(runners); i++)
        runners[i] = start_thread(do_laps, i ? &laps : NULL);
    AWAIT(laps > 0);
}

static void end_runners(void)
{
    is_over = true;
    for (size_t i = 0; i < LENGTH(runners); i++)
        join_thread(runners[i]);
}

TestBothWays(pause, never_comes_without_plain_objects)
{
    start("");
    start_runners();
    void *fixed = kgc_new_fixed_refs(100);
    kgc_store(fixed, kgc_new_fixed_bytes(100));
    cr_assert(kgc_base_of(fixed) == fixed && !kgc_is_plain(fixed));
    kgc_remove_plain_roots(&laps, sizeof laps);
    for (int i = 0; i < 3; i++) {
        run_cycle(KGC_CYCLE_MINOR);
        kgc_collect();
    }
    end_runners();
    cr_assert(pauses == 0 && delays_so_far(KGC_DELAY_PAUSE) == 0);
}

static void require_one_pause_a_cycle(void)
{
    run_cycle(KGC_CYCLE_MINOR);
    cr_assert_eq(pauses, 1);
    kgc_collect();
    cr_assert_eq(pauses, 2);
}

TestBothWays(pause, comes_once_a_cycle_after_a_plain_object)
{
    start("");
    new_plain(8);
    require_one_pause_a_cycle();
}

TestBothWays(pause, comes_once_a_cycle_after_plain_roots)
{
    start("");
    new_plain_roots(1);
    require_one_pause_a_cycle();
}

TestBothWays(pause, comes_once_a_cycle_after_static_data)
{
    start("");
    cr_assert_eq(kgc_scan_static_data(true), 0);
    require_one_pause_a_cycle();
}

static void require_stillness(const kgc_cycle *cycle, void *unused)
{
    (void)cycle;
    (void)unused;
    unsigned long before = laps;
    sleep_ms(5);
    REQUIRE(laps == before, "A thread ran in the pause");
}

TestBothWays(pause, stops_every_attached_thread_and_is_recorded)
{
    start("");
    new_plain(8);
    start_runners();
    add_callback(KGC_EVENT_MARKED, require_stillness, NULL);
    add_callback(KGC_EVENT_PAUSE_END, require_stillness, NULL);
    for (int i = 0; i < 3; i++)
        kgc_collect();
    end_runners();
    cr_assert_geq(delays_so_far(KGC_DELAY_PAUSE), 1);
}

static atomic_bool has_attached;
static pthread_t latecomer;
static atomic_bool may_attach;

static void *attach_late(void *unused)
{
    AWAIT(may_attach);
    REQUIRE(kgc_thread_attach() == 0);
    has_attached = true;
    return unused;
}

static void invite_latecomer(const kgc_cycle *cycle, void *unused)
{
    (void)cycle;
    (void)unused;
    may_attach = true;
    sleep_ms(20);
    REQUIRE(!has_attached, "A thread attached in the pause");
}

TestBothWays(pause, holds_a_thread_that_attaches_during_it)
{
    start("");
    new_plain(8);
    latecomer = start_thread(attach_late, NULL);
    add_callback(KGC_EVENT_MARKED, invite_latecomer, NULL);
    kgc_collect();
    join_thread(latecomer);
    cr_assert(may_attach && has_attached);
}

static atomic_uint tracings;

static void watch_program(const void *object, kgc_tracer *tracer)
{
    kgc_trace_slots(tracer, object, 1);
    REQUIRE(is_in_pause == !is_tracking);
    unsigned long before = laps;
    if (is_tracking)
        AWAIT(laps > before);
    tracings++;
}

static void **root;

/* The callback's object lies between plain ones. */
static void make_chain(void)
{
    kgc_layout layout = {.name = "watcher", .size = sizeof(kgc_ref), .trace = watch_program};
    *root = kgc_new_fixed(kgc_make_type(&layout, sizeof layout));
    kgc_store(*root, new_victim());
    for (int i = 0; i < 100; i++) {
        void **link = new_plain(sizeof *link);
        *link = *root;
        *root = link;
    }
}

TestBothWays(pause, holds_the_tracing_only_if_it_must)
{
    start("");
    root = new_plain_roots(1);
    start_runners();
    run_apart(make_chain);
    kgc_collect();
    end_runners();
    cr_assert_eq(tracings, 1);
}

static void *outlive(void *first)
{
    join_thread(*(pthread_t *)first);
    root = new_plain_roots(1);
    start_runners();
    run_apart(make_chain);
    kgc_collect();
    REQUIRE(tracings == 1 && uses_assist("write_tracking"));
    _exit(0);
}

static void exit_first_thread(const void *unused)
{
    static pthread_t first;
    (void)unused;
    first = pthread_self();
    start_thread(outlive, &first);
    pthread_exit(NULL);
}

Test(pause, does_not_take_over_the_tracing_when_the_main_thread_has_exited)
{
    is_tracking = true;
    start("");
    pass_in_child(exit_first_thread, NULL, "the child");
}

static void count_minor(const kgc_cycle *cycle, void *count)
{
    *(atomic_uint *)count += cycle->kind == KGC_CYCLE_MINOR;
}

static unsigned minor_cycles_while_churning(size_t plain_bytes)
{
    static atomic_uint count;
    start("");
    void **kept = new_plain_roots(1);
    *kept = new_plain(plain_bytes);
    kgc_collect();
    churn(MIB);
    kgc_collect(); /* which leaves hardly anything but the plain object in use */
    add_callback(KGC_EVENT_CYCLE_START, count_minor, &count);
    for (uint64_t goal = cycles_so_far() + 2; cycles_so_far() < goal;)
        churn(MIB);
    return count;
}

Test(pacer, uses_minor_cycles_while_fixed_objects_are_few)
{
    cr_assert_gt(minor_cycles_while_churning(8), 0);
}

Test(pacer, uses_no_minor_cycles_while_fixed_objects_are_many)
{
    cr_assert_eq(minor_cycles_while_churning(48 * MIB), 0);
}
