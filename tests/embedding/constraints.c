/* Marking constraints. The program's own edges are pairs of weak references. */
#include "scenario.h"

enum {
    EDGES = 12,
    START = 0,
    FROM = 1,
    TO = FROM + EDGES,
    LINK = TO + EDGES,
    STRAY = LINK + EDGES
};

/* Follows one edge in each call, so that a chain needs as many calls as it has edges. */
static void follow_an_edge(const kgc_cycle *running, void *parity)
{
    REQUIRE(running->number > 0 && running->duration_ns == 0);
    for (size_t i = (uintptr_t)parity; i < EDGES; i += 2) {
        if (!root(FROM + i) || !root(TO + i))
            continue;
        void *to = watched(TO + i);
        if (to && kgc_is_marked(watched(FROM + i)) && !kgc_is_marked(to)) {
            kgc_mark(to);
            return;
        }
    }
}

static void add_constraints(void)
{
    for (uintptr_t parity = 0; parity < 2; parity++)
        REQUIRE(kgc_add_callback(KGC_EVENT_MARKING, follow_an_edge, (void *)parity) == 0);
}

/* An edge leads to an item, whose field leads to a key, whose ephemeron leads to the next edge. */
static void make_chain(void)
{
    kgc_ref *held = made(kgc_new_refs(EDGES));
    struct item *from = new_item(0);
    set_root(START, from);
    for (size_t i = 0; i < EDGES; i++) {
        struct item *to = new_item(i);
        struct item *next = new_item(i + 1);
        kgc_store(&held[i], to);
        kgc_store(&to->next, new_item(i));
        watch(FROM + i, from);
        watch(TO + i, to);
        set_root(LINK + i, made(kgc_new_ephemeron(kgc_load(&to->next), next)));
        from = next;
    }
    watch(STRAY, new_item(0));
    kgc_keep_alive(held);
}

static size_t first_live;

static void check_chain(void)
{
    for (size_t i = 0; i < EDGES; i++) {
        struct item *value = kgc_ephemeron_value(root(LINK + i));
        if (i < first_live)
            REQUIRE(has_died(TO + i) && !value, "Edge %zu", i);
        else
            REQUIRE(value_of(watched(TO + i)) == i && value_of(value) == i + 1);
    }
    REQUIRE(has_died(STRAY));
}

static void start_halfway(void)
{
    first_live = EDGES / 2;
    struct item *middle = watched(FROM + first_live);
    set_root(START, middle);
}

SCENARIO(constraints, run_to_a_fixpoint_together_with_ephemerons)
{
    add_constraints();
    apart(make_chain);
    cycle();
    apart(check_chain);
    apart(start_halfway);
    cycle_fully();
    check_chain();
}

static void keep_stray(const kgc_cycle *running, void *unused)
{
    (void)running, (void)unused;
    if (root(STRAY))
        kgc_mark(watched(STRAY));
}

static kgc_finalizer *finalizer;

static void make_finalizable_stray(void)
{
    struct item *list = watch(STRAY, new_list(30));
    finalizer = made(kgc_add_finalizer(list, forbid_finalizing, NULL));
    kgc_keep_alive(list);
}

static void check_stray(void)
{
    check_list(watched(STRAY), 30);
    REQUIRE(kgc_run_finalizers(SIZE_MAX) == 0 && kgc_cancel_finalizer(finalizer));
}

SCENARIO(constraints, keep_what_they_mark_from_finalizers_until_they_are_removed)
{
    REQUIRE(kgc_add_callback(KGC_EVENT_MARKING, keep_stray, NULL) == 0);
    apart(make_finalizable_stray);
    cycle();
    apart(check_stray);
    REQUIRE(kgc_remove_callback(KGC_EVENT_MARKING, keep_stray, NULL) == 0);
    cycle_fully();
    REQUIRE(has_died(STRAY));
}

enum { OLD = 1, YOUNG, TABLE, EPHEMERON };
static kgc_handle *handle;
static atomic_int inspections;

/* Reads the doomed objects in each way that there is, none of which may keep them. */
static void inspect(const kgc_cycle *running, void *unused)
{
    (void)unused;
    REQUIRE(!kgc_is_marked(NULL) && kgc_is_marked(kgc_from_integer(0)));
    kgc_mark(NULL);
    kgc_mark(kgc_from_integer(0));
    REQUIRE(kgc_is_marked(root(START)) && kgc_is_marked(kgc_handle_get(handle)));
    if (running->kind == KGC_CYCLE_MINOR) {
        struct item *young = watched(YOUNG);
        REQUIRE(value_of(young) == 1 && value_of(kgc_load(&young->next)) == 0);
        REQUIRE(kgc_type_of(young) == item_type && kgc_size_of(young) == sizeof *young);
        REQUIRE(value_of(kgc_weak_table_get(root(TABLE), young)) == 7);
        REQUIRE(kgc_ephemeron_key(root(EPHEMERON)) == young);
        REQUIRE(!kgc_is_marked(young));
        REQUIRE(!kgc_is_marked(kgc_ephemeron_value(root(EPHEMERON))));
    }
    REQUIRE(value_of(watched(OLD)) == 0);
    REQUIRE(kgc_is_marked(watched(OLD)) == (running->kind == KGC_CYCLE_MINOR));
    inspections++;
}

static void make_old(void)
{
    set_root(START, watch(OLD, new_item(0)));
    handle = made(kgc_handle_new(new_item(0)));
}

static void make_young(void)
{
    struct item *young = watch(YOUNG, new_list(2));
    set_root(START, new_item(0));
    set_root(TABLE, made(kgc_new_weak_table()));
    REQUIRE(kgc_weak_table_set(root(TABLE), young, new_item(7)) == 0);
    set_root(EPHEMERON, made(kgc_new_ephemeron(young, new_item(8))));
}

Test(constraints, see_what_is_marked_and_keep_nothing_by_reading)
{
    begin_test(HEAP HOSTILE);
    apart(make_old);
    run_cycle(KGC_CYCLE_MAJOR);
    apart(make_young);
    REQUIRE(kgc_add_callback(KGC_EVENT_MARKING, inspect, NULL) == 0);
    run_cycle(KGC_CYCLE_MINOR);
    REQUIRE(atomic_exchange(&inspections, 0) > 0 && has_died(YOUNG));
    run_cycle(KGC_CYCLE_MAJOR);
    REQUIRE(inspections > 0 && has_died(OLD));
}
