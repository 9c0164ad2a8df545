/* Finalizers. */
#include "scenario.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

enum { OBJECTS = 10, KEPT = OBJECTS, HEAD, TAIL, EPHEMERON, TABLE };
static atomic_uint runs[OBJECTS];
static kgc_finalizer *finalizers[OBJECTS];

static void finalize(void *object, void (*function)(void *, void *), size_t index)
{
    finalizers[index] = made(kgc_add_finalizer(object, function, &runs[index]));
}

static void count_run(void *list, void *counter)
{
    check_list(list, 20);
    ++*(atomic_uint *)counter;
}

static size_t run_all(void)
{
    return kgc_run_finalizers(SIZE_MAX);
}

static size_t expected_runs;

static void run_expected(void)
{
    size_t count = run_all();
    REQUIRE(count == expected_runs, "%zu finalizers ran in place of %zu", count, expected_runs);
}

static void require_runs(size_t count)
{
    expected_runs = count;
    apart(run_expected);
}

/* The first is kept. The second has two finalizers. */
static void make_lists(void)
{
    set_root(KEPT, new_list(20));
    finalize(root(KEPT), count_run, 0);
    for (size_t i = 1; i < OBJECTS; i++) {
        struct item *list = new_list(20);
        finalize(list, count_run, i);
        if (i == 1)
            finalize(list, count_run, i);
    }
}

SCENARIO(finalizers, wait_in_the_queue_with_whole_objects_and_run_once)
{
    apart(make_lists);
    cycle();
    cycle();
    for (size_t i = 0; i < OBJECTS; i++)
        REQUIRE(runs[i] == 0);
    require_runs(OBJECTS);
    REQUIRE(runs[0] == 0);
    set_root(KEPT, NULL);
    cycle_fully();
    require_runs(1);
    for (size_t i = 0; i < OBJECTS; i++)
        REQUIRE(runs[i] == (i == 1 ? 2 : 1));
}

static bool is_readable(int descriptor)
{
    struct pollfd request = {descriptor, POLLIN, 0};
    REQUIRE(TEMP_FAILURE_RETRY(poll(&request, 1, 0)) >= 0 && !(request.revents & ~POLLIN));
    return request.revents;
}

static void run_some_and_then_the_rest(void)
{
    REQUIRE(kgc_run_finalizers(0) == 0 && kgc_run_finalizers(3) == 3);
    REQUIRE(is_readable(kgc_finalizer_fd()));
    REQUIRE(kgc_run_finalizers(OBJECTS - 3) == OBJECTS - 3);
}

SCENARIO(finalizers, make_the_descriptor_readable_just_while_any_is_queued)
{
    int descriptor = kgc_finalizer_fd();
    REQUIRE(descriptor >= 0 && descriptor == kgc_finalizer_fd() && !is_readable(descriptor));
    REQUIRE(fcntl(descriptor, F_GETFD) & FD_CLOEXEC);
    apart(make_lists);
    cycle();
    REQUIRE(is_readable(descriptor));
    apart(run_some_and_then_the_rest);
    REQUIRE(!is_readable(descriptor));
    set_root(KEPT, NULL);
    cycle_fully();
    REQUIRE(is_readable(descriptor));
}

Test(finalizers, that_were_queued_before_the_descriptor_was_asked_for_make_it_readable)
{
    begin_test(HEAP);
    apart(make_lists);
    run_cycle(KGC_CYCLE_MINOR);
    REQUIRE(is_readable(kgc_finalizer_fd()));
}

static void cancel_two(void)
{
    size_t first = runs[0]++ ? 4 : 2;
    for (size_t i = first; i < first + 2; i++)
        REQUIRE(kgc_cancel_finalizer(finalizers[i]) && !kgc_cancel_finalizer(finalizers[i]));
}

static void make_lists_and_cancel_two(void)
{
    make_lists();
    cancel_two();
}

SCENARIO(finalizers, can_be_cancelled_before_and_after_they_are_queued)
{
    apart(make_lists_and_cancel_two);
    cycle();
    apart(cancel_two);
    require_runs(OBJECTS - 4);
    for (size_t i = 2; i < OBJECTS; i++)
        REQUIRE(runs[i] == (i >= 6) && !kgc_cancel_finalizer(finalizers[i]));
}

static void revive(void *list, void *counter)
{
    REQUIRE(!kgc_cancel_finalizer(finalizers[0]), "It has begun");
    kgc_collect();
    count_run(list, counter);
    set_root(KEPT, watch(HEAD, list));
}

static void make_phoenix(void)
{
    finalize(new_list(20), revive, 0);
}

static void finalize_again(void)
{
    check_list(root(KEPT), 20);
    REQUIRE(watched(HEAD) == root(KEPT));
    finalize(root(KEPT), count_run, 1);
    set_root(KEPT, NULL);
}

SCENARIO(finalizers, revive_an_object_that_they_store_and_do_not_run_again)
{
    apart(make_phoenix);
    cycle();
    require_runs(1);
    cycle();
    apart(finalize_again);
    cycle_fully();
    require_runs(1);
    REQUIRE(runs[0] == 1 && runs[1] == 1 && has_died(HEAD));
}

static void walk_ring(void *object, void *counter)
{
    struct item *item = object;
    for (size_t i = 0; i < OBJECTS; i++, item = kgc_load(&item->next))
        REQUIRE(value_of(item) == (value_of(object) + OBJECTS - i) % OBJECTS);
    ++*(atomic_uint *)counter;
}

static void make_ring(void)
{
    struct item *head = new_list(OBJECTS);
    struct item *item = head;
    for (size_t i = 0; i < OBJECTS; i++, item = kgc_load(&item->next)) {
        finalize(item, walk_ring, i);
        if (i == OBJECTS - 1)
            kgc_store(&item->next, head);
    }
}

SCENARIO(finalizers, of_a_ring_of_objects_are_all_queued_by_one_cycle)
{
    apart(make_ring);
    cycle();
    require_runs(OBJECTS);
    for (size_t i = 0; i < OBJECTS; i++)
        REQUIRE(runs[i] == 1);
}

static void keep(void *object, void *unused)
{
    (void)unused;
    set_root(0, object);
}

static void make_weakly_held(void)
{
    struct item *list = watch(HEAD, new_list(2));
    watch(TAIL, kgc_load(&list->next));
    set_root(EPHEMERON, made(kgc_new_ephemeron(list, new_item(0))));
    set_root(TABLE, made(kgc_new_weak_table()));
    REQUIRE(kgc_weak_table_set(root(TABLE), list, new_item(0)) == 0);
    finalize(list, keep, 0);
}

static void require_cleared(void)
{
    REQUIRE(has_died(HEAD) && has_died(TAIL) && !kgc_ephemeron_value(root(EPHEMERON)));
    REQUIRE(kgc_weak_table_count(root(TABLE)) == 0 && !kgc_weak_table_get(root(TABLE), root(0)));
}

SCENARIO(finalizers, come_after_the_clearing_of_weak_references_which_revival_does_not_undo)
{
    apart(make_weakly_held);
    cycle();
    apart(require_cleared);
    require_runs(1);
    cycle();
    require_cleared();
    check_list(root(0), 2);
}

enum { TO_LIVE, TO_DEAD, TO_OWNER, ON_LIVE, ON_DEAD, PARTS };

static void make_owner_of_weak_references(void)
{
    kgc_ref *owner = made(kgc_new_refs(PARTS));
    set_root(KEPT, new_item(1));
    kgc_store(&owner[TO_LIVE], made(kgc_new_weak(root(KEPT))));
    kgc_store(&owner[TO_DEAD], made(kgc_new_weak(new_item(2))));
    kgc_store(&owner[TO_OWNER], made(kgc_new_weak(owner)));
    kgc_store(&owner[ON_LIVE], made(kgc_new_ephemeron(root(KEPT), new_list(5))));
    kgc_store(&owner[ON_DEAD], made(kgc_new_ephemeron(new_item(3), new_item(4))));
    finalize(owner, keep, 0);
}

SCENARIO(finalizers, find_their_own_weak_references_cleared_where_the_target_is_gone)
{
    apart(make_owner_of_weak_references);
    cycle();
    require_runs(1);
    kgc_ref *owner = root(0);
    REQUIRE(kgc_weak_get(kgc_load(&owner[TO_LIVE])) == root(KEPT));
    REQUIRE(!kgc_weak_get(kgc_load(&owner[TO_DEAD])));
    void *self = kgc_weak_get(kgc_load(&owner[TO_OWNER]));
    REQUIRE(!self || self == owner);
    check_list(kgc_ephemeron_value(kgc_load(&owner[ON_LIVE])), 5);
    REQUIRE(!kgc_ephemeron_value(kgc_load(&owner[ON_DEAD])));
}

static void ignore(void *object, void *data)
{
    (void)object, (void)data;
}

static void make_large_finalizables(void)
{
    for (size_t i = 0; i < OBJECTS; i++)
        finalize(made(kgc_new_bytes(MIB)), ignore, i);
    REQUIRE(kgc_cancel_finalizer(finalizers[0]));
}

Test(finalizers, that_have_run_or_were_cancelled_no_longer_keep_their_objects)
{
    begin_test(HEAP);
    apart(make_large_finalizables);
    run_cycle(KGC_CYCLE_MAJOR);
    require_runs(OBJECTS - 1);
    REQUIRE(live_after_collecting() < MIB);
}

Test(finalizers, need_an_object_and_a_function)
{
    start_kgc(HEAP);
    REQUIRE(!kgc_add_finalizer(NULL, ignore, NULL) && errno == EINVAL);
    REQUIRE(!kgc_add_finalizer(kgc_from_integer(1), ignore, NULL) && errno == EINVAL);
    REQUIRE(!kgc_add_finalizer(new_item(1), NULL, NULL) && errno == EINVAL);
    REQUIRE(strstr(kgc_last_error(), "kgc_add_finalizer"), "%s", kgc_last_error());
}
