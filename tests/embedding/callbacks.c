/* Callbacks on cycles, requests for cycles, and external memory. */
#include "scenario.h"

enum { MOST_EVENTS = 64 };
static struct {
    kgc_cycle cycle;
    kgc_event event;
} events[MOST_EVENTS];
static atomic_size_t event_count;

static void record(const kgc_cycle *reported, void *event)
{
    if (event_count == MOST_EVENTS)
        return;
    events[event_count].cycle = *reported;
    events[event_count].event = (kgc_event)(uintptr_t)event;
    event_count++;
}

/* Records only whole cycles, as long as none is running now. */
static void record_events(void)
{
    for (uintptr_t event = KGC_EVENT_CYCLE_START; event <= KGC_EVENT_CYCLE_END; event++)
        REQUIRE(kgc_add_callback(event, record, (void *)event) == 0);
}

static const kgc_cycle *require_cycle(uint64_t number, kgc_cycle_kind kind)
{
    AWAIT(event_count >= 2 * number);
    const kgc_cycle *start = &events[2 * number - 2].cycle;
    const kgc_cycle *end = &events[2 * number - 1].cycle;
    REQUIRE(events[2 * number - 2].event == KGC_EVENT_CYCLE_START);
    REQUIRE(events[2 * number - 1].event == KGC_EVENT_CYCLE_END);
    REQUIRE(start->size == sizeof *start && start->number == number && start->kind == kind);
    REQUIRE(start->cause && *start->cause && !strchr(start->cause, ' '));
    REQUIRE(!start->duration_ns && !start->used_bytes_after);
    REQUIRE(!start->survived_bytes && !start->moved_bytes);
    REQUIRE(end->number == number && end->kind == kind && end->start_ns == start->start_ns);
    REQUIRE(end->used_bytes_before == start->used_bytes_before && end->duration_ns > 0);
    REQUIRE((double)(end->start_ns + end->duration_ns) <= seconds_now() * 1e9);
    return end;
}

static void make_garbage(void)
{
    churn(2 * MIB);
}

static bool is_about(uint64_t bytes, uint64_t expected)
{
    return bytes >= expected && bytes <= expected + expected / 4;
}

static _Atomic enum { IDLE, ARMED, HOLDING } holder;

static void hold_cycle(const kgc_cycle *cycle, void *unused)
{
    (void)cycle, (void)unused;
    if (holder == ARMED)
        holder = HOLDING;
    AWAIT(holder != HOLDING);
}

static kgc_cycle first_major;
static _Atomic bool has_first_major;

/* A minor cycle may run inside it, so its place among the events varies. */
static void keep_first_major(const kgc_cycle *cycle, void *unused)
{
    (void)unused;
    if (cycle->kind == KGC_CYCLE_MAJOR && !has_first_major) {
        first_major = *cycle;
        has_first_major = true;
    }
}

static void make_lists(void)
{
    put_list(&roots[0], MIB / ITEM_CELL);
    put_list(&roots[1], 2 * MIB / ITEM_CELL);
}

static void drop_first_list(void)
{
    kgc_store(&roots[0], NULL);
}

static void drop_second_list(void)
{
    kgc_store(&roots[1], NULL);
}

static bool is_near(uint64_t bytes, uint64_t expected)
{
    return bytes + 256 * KIB >= expected && bytes <= expected + 256 * KIB;
}

Test(callbacks, tell_what_a_cycle_freed_from_what_was_allocated_meanwhile)
{
    begin_test("max_heap=256m, min_heap=128m, release_delay=never, pacing=off");
    record_events();
    REQUIRE(kgc_add_callback(KGC_EVENT_MARKED, hold_cycle, NULL) == 0);
    REQUIRE(kgc_add_callback(KGC_EVENT_CYCLE_END, keep_first_major, NULL) == 0);
    apart(make_lists);
    apart(drop_first_list);
    run_cycle(KGC_CYCLE_MINOR);
    const kgc_cycle *minor = require_cycle(1, KGC_CYCLE_MINOR);
    REQUIRE(is_near(minor->freed_bytes, MIB), "%lu", minor->freed_bytes);
    REQUIRE(is_near(minor->allocated_meanwhile_bytes, 0), "%lu", minor->allocated_meanwhile_bytes);

    apart(drop_second_list);
    holder = ARMED;
    kgc_request_cycle(KGC_CYCLE_MAJOR);
    AWAIT(holder == HOLDING);
    apart(make_lists);
    holder = IDLE;
    AWAIT(has_first_major);
    const kgc_cycle *major = &first_major;
    REQUIRE(is_near(major->freed_bytes, 2 * MIB), "%lu", major->freed_bytes);
    REQUIRE(is_near(major->allocated_meanwhile_bytes, 3 * MIB), "%lu",
            major->allocated_meanwhile_bytes);
}

Test(callbacks, describe_each_cycle_at_its_start_and_its_end)
{
    double began = seconds_now();
    begin_test(HEAP HOSTILE);
    record_events();
    put_list(&roots[0], MIB / ITEM_CELL);
    apart(make_garbage);
    run_cycle(KGC_CYCLE_MINOR);
    const kgc_cycle *minor = require_cycle(1, KGC_CYCLE_MINOR);
    REQUIRE((double)minor->start_ns >= began * 1e9);
    REQUIRE(minor->used_bytes_before >= 3 * MIB && minor->used_bytes_after < 2 * MIB);
    REQUIRE(is_about(minor->survived_bytes, MIB) && minor->moved_bytes == 0);

    put_list(&roots[1], MIB / 2 / ITEM_CELL);
    run_cycle(KGC_CYCLE_MINOR);
    REQUIRE(is_about(require_cycle(2, KGC_CYCLE_MINOR)->survived_bytes, MIB / 2));

    run_cycle(KGC_CYCLE_MAJOR);
    const kgc_cycle *major = require_cycle(3, KGC_CYCLE_MAJOR);
    REQUIRE(is_about(major->survived_bytes, 3 * MIB / 2));
    REQUIRE(major->moved_bytes >= MIB && major->moved_bytes == stats_now().moved_bytes);
}

static atomic_uint calls[2];

Test(callbacks, are_told_apart_by_their_event_and_data)
{
    begin_test(HEAP);
    for (size_t i = 0; i < 2; i++)
        REQUIRE(kgc_add_callback(KGC_EVENT_CYCLE_START, count_call, &calls[i]) == 0);
    run_cycle(KGC_CYCLE_MINOR);
    REQUIRE(kgc_remove_callback(KGC_EVENT_CYCLE_END, count_call, &calls[0]) == -ENOENT);
    REQUIRE(kgc_remove_callback(KGC_EVENT_CYCLE_START, count_call, &calls[0]) == 0);
    REQUIRE(kgc_remove_callback(KGC_EVENT_CYCLE_START, count_call, &calls[0]) == -ENOENT);
    run_cycle(KGC_CYCLE_MAJOR);
    REQUIRE(calls[0] == 1 && calls[1] == 2);
    REQUIRE(kgc_add_callback((kgc_event)99, count_call, NULL) == -EINVAL);
    REQUIRE(kgc_add_callback(KGC_EVENT_CYCLE_END, NULL, NULL) == -EINVAL);
}

static atomic_bool is_held, may_go;

static void hold_collector(const kgc_cycle *unused, void *data)
{
    (void)unused, (void)data;
    is_held = true;
    AWAIT(may_go);
    sleep_ms(20);
    is_held = false;
}

static void hold_a_cycle(kgc_cycle_kind kind)
{
    REQUIRE(kgc_add_callback(KGC_EVENT_CYCLE_START, hold_collector, NULL) == 0);
    REQUIRE(kgc_request_cycle(kind) == 0);
    AWAIT(is_held);
}

Test(callbacks, have_returned_when_their_removal_does)
{
    begin_test(HEAP);
    hold_a_cycle(KGC_CYCLE_MINOR);
    may_go = true;
    REQUIRE(kgc_remove_callback(KGC_EVENT_CYCLE_START, hold_collector, NULL) == 0 && !is_held);
}

static void read_list(const kgc_cycle *unused, void *counter)
{
    check_list(root(0), 200);
    REQUIRE(watched(1) == root(0) && stats_now().max_heap_bytes == 64 * MIB);
    count_call(unused, counter);
}

static void make_list(void)
{
    set_root(0, watch(1, new_list(200)));
}

SCENARIO(callbacks, can_read_the_heap_at_every_event)
{
    apart(make_list);
    for (kgc_event event = KGC_EVENT_CYCLE_START; event <= KGC_EVENT_MARKING; event++)
        REQUIRE(kgc_add_callback(event, read_list, &calls[0]) == 0);
    cycle();
    AWAIT(calls[0] >= 3);
}

Test(requests, do_not_wait_and_are_not_met_by_a_cycle_that_has_started)
{
    begin_test(HEAP);
    record_events();
    hold_a_cycle(KGC_CYCLE_MAJOR);
    REQUIRE(kgc_request_cycle(KGC_CYCLE_MAJOR) == 0 && is_held);
    may_go = true;
    require_cycle(1, KGC_CYCLE_MAJOR);
    require_cycle(2, KGC_CYCLE_MAJOR);
    REQUIRE(kgc_request_cycle((kgc_cycle_kind)99) == -EINVAL);
}

static void request_another(const kgc_cycle *ended, void *unused)
{
    (void)unused;
    kgc_add_external_bytes(1);
    if (ended->number == 1)
        REQUIRE(kgc_request_cycle(KGC_CYCLE_MAJOR) == 0);
}

Test(requests, can_come_from_a_callback)
{
    begin_test(HEAP);
    record_events();
    REQUIRE(kgc_add_callback(KGC_EVENT_CYCLE_END, request_another, NULL) == 0);
    run_cycle(KGC_CYCLE_MINOR);
    require_cycle(2, KGC_CYCLE_MAJOR);
}

Test(requests, for_a_minor_cycle_get_a_major_one_without_generations)
{
    begin_test(HEAP "generations=off");
    record_events();
    REQUIRE(kgc_request_cycle(KGC_CYCLE_MINOR) == 0);
    require_cycle(1, KGC_CYCLE_MAJOR);
}

Test(external, memory_starts_a_cycle_with_no_allocation)
{
    begin_test(HEAP);
    kgc_add_external_bytes(GIB);
    AWAIT(cycles_so_far() > 0);
}

Test(external, memory_that_is_given_back_starts_none)
{
    begin_test(HEAP);
    record_events();
    kgc_add_external_bytes(MIB);
    kgc_add_external_bytes(-(ptrdiff_t)MIB);
    sleep_ms(20);
    run_cycle(KGC_CYCLE_MAJOR);
    require_cycle(1, KGC_CYCLE_MAJOR);
}

static bool has_had_a_major_cycle_after_more(uint64_t majors)
{
    kgc_add_external_bytes(4 * MIB);
    return stats_now().major_cycles > majors;
}

/* Its owners may be old, and then no minor cycle would give it back. */
Test(external, memory_that_minor_cycles_do_not_free_brings_a_major_one)
{
    begin_test(HEAP);
    kgc_collect();
    uint64_t majors = stats_now().major_cycles;
    AWAIT(has_had_a_major_cycle_after_more(majors));
}

Test(external, memory_does_not_count_against_max_heap)
{
    begin_test("max_heap=16m");
    kgc_add_external_bytes(100 * GIB);
    struct item *list = new_list(4 * MIB / ITEM_CELL);
    churn(32 * MIB);
    check_list(list, 4 * MIB / ITEM_CELL);
}
