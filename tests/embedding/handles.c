/* Handles and pins. */
#include "scenario.h"

#include "support/process.h"

enum { HANDLES = 5000, WATCHED = 100 };
static kgc_handle *handles[HANDLES];

static void make_handles(void)
{
    for (size_t i = 0; i < HANDLES; i++)
        handles[i] = made(kgc_handle_new(i < WATCHED ? watch(i, new_item(i)) : new_item(i)));
}

static void check_handles(void)
{
    for (size_t i = 0; i < HANDLES; i++)
        REQUIRE(value_of(kgc_handle_get(handles[i])) == i);
}

static void free_even_handles(void)
{
    for (size_t i = 0; i < HANDLES; i += 2)
        kgc_handle_free(handles[i]);
}

static void remake_even_handles(void)
{
    for (size_t i = 0; i < HANDLES; i += 2)
        handles[i] = made(kgc_handle_new(new_item(i)));
}

SCENARIO(handles, keep_their_objects_for_any_thread_until_freed)
{
    apart(make_handles);
    cycle();
    apart(check_handles);
    apart(free_even_handles);
    cycle_fully();
    for (size_t i = 0; i < WATCHED; i++)
        REQUIRE(has_died(i) == (i % 2 == 0), "Handle %zu", i);
    apart(remake_even_handles);
    cycle();
    check_handles();
}

static void set_handles_to_young_objects(void)
{
    for (size_t i = 0; i < HANDLES; i++)
        kgc_handle_set(handles[i], new_item(i));
}

SCENARIO(handles, that_are_set_keep_only_the_new_object)
{
    apart(make_handles);
    cycle();
    apart(set_handles_to_young_objects);
    cycle_fully();
    check_handles();
    for (size_t i = 0; i < WATCHED; i++)
        REQUIRE(has_died(i));
}

Test(handles, hold_null_and_immediates)
{
    begin_test(HEAP "check");
    kgc_handle *empty = made(kgc_handle_new(NULL));
    kgc_handle *number = made(kgc_handle_new(kgc_from_integer(-5)));
    kgc_collect();
    REQUIRE(!kgc_handle_get(empty) && kgc_handle_get(number) == kgc_from_integer(-5));
    for (uintptr_t word = 1; word < 8; word++) {
        kgc_handle_set(empty, (void *)word);
        REQUIRE(kgc_handle_get(empty) == (void *)word);
        kgc_handle_set(empty, (void *)~(word - 1));
        REQUIRE(kgc_handle_get(empty) == (void *)~(word - 1));
    }
    kgc_handle_free(empty);
    kgc_handle_free(NULL);
}

static void make_and_free_handles(void)
{
    enum { MANY = 20000 };
    static kgc_handle *many[MANY];
    for (size_t i = 0; i < MANY; i++)
        many[i] = made(kgc_handle_new(NULL));
    for (size_t i = 0; i < MANY; i++)
        kgc_handle_free(many[i]);
}

Test(handles, are_reused_after_the_threads_that_freed_them_have_gone)
{
    SKIP_IF_SANITIZED();
    begin_test(HEAP);
    size_t before = proc_number("/proc/self/status", "RssAnon:");
    for (size_t i = 0; i < 50; i++)
        apart(make_and_free_handles);
    size_t growth = (proc_number("/proc/self/status", "RssAnon:") - before) * KIB;
    REQUIRE(growth < 6 * MIB, "%zu bytes", growth);
}

static const size_t sizes[] = {8, 200, 5000, 40 * KIB, 600 * KIB, 3 * MIB};
enum { LIST = LENGTH(sizes), PINS };
static void *pinned[PINS];

static void pin_twice(void)
{
    for (size_t i = 0; i < PINS; i++) {
        void *object = watch(i, i == LIST ? new_list(50) : new_patterned(sizes[i], i));
        REQUIRE(kgc_pin(object) == 0 && kgc_pin(object) == 0);
        pinned[i] = object;
    }
}

static void check_and_unpin(void)
{
    check_list(pinned[LIST], 50);
    for (size_t i = 0; i < PINS; i++) {
        REQUIRE(watched(i) == pinned[i], "Object %zu has died or moved", i);
        REQUIRE(i == LIST || has_pattern(pinned[i], sizes[i], i));
        kgc_unpin(pinned[i]);
    }
}

SCENARIO(pins, keep_objects_alive_and_in_place_until_each_is_undone)
{
    apart(pin_twice);
    for (int i = 0; i < 2; i++) {
        cycle();
        apart(check_and_unpin);
    }
    cycle_fully();
    for (size_t i = 0; i < PINS; i++)
        REQUIRE(has_died(i));
}

static void *neighbours[ROOTS];

static void make_neighbours(void)
{
    for (size_t i = 0; i < ROOTS; i++)
        set_root(i, new_item(i));
}

static void pin_every_third(void)
{
    for (size_t i = 0; i < ROOTS; i++) {
        neighbours[i] = root(i);
        REQUIRE(i % 3 || kgc_pin(neighbours[i]) == 0);
    }
}

static void unpin_while_the_others_have_moved(void)
{
    size_t others_moved = 0;
    for (size_t i = 0; i < ROOTS; i++) {
        REQUIRE(value_of(root(i)) == i && (i % 3 || root(i) == neighbours[i]));
        others_moved += root(i) != neighbours[i];
        if (i % 3 == 0)
            kgc_unpin(neighbours[i]);
    }
    REQUIRE(others_moved > ROOTS / 2, "%zu", others_moved);
}

Test(pins, hold_an_old_object_but_not_its_neighbours_and_then_let_it_move)
{
    begin_test(HEAP HOSTILE);
    apart(make_neighbours);
    run_cycle(KGC_CYCLE_MAJOR);
    apart(pin_every_third);
    run_cycle(KGC_CYCLE_MAJOR);
    apart(unpin_while_the_others_have_moved);
    run_cycle(KGC_CYCLE_MAJOR);
    for (size_t i = 0; i < ROOTS; i += 3)
        REQUIRE(root(i) != neighbours[i] && value_of(root(i)) == i);
}

Test(pins, refuse_what_is_not_an_object)
{
    static long foreign;
    start_kgc(HEAP);
    REQUIRE(kgc_pin(&foreign) == -EINVAL && strstr(kgc_last_error(), "kgc_pin"));
}
