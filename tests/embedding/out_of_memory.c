/* The handler for running out of memory. */
#include "scenario.h"

#include <setjmp.h>

#define PIECE (256 * KIB)

static unsigned calls;
static size_t pieces;
static pthread_t caller;

static void fill_heap(void)
{
    for (void *piece; (piece = kgc_new_bytes(PIECE)); pieces++)
        set_root(pieces, piece);
    REQUIRE(errno == ENOMEM && pieces > 8);
}

static void begin_with_full_heap(bool (*handler)(size_t size, void *data))
{
    begin_test("max_heap=8m, scribble");
    apart(fill_heap);
    caller = pthread_self();
    kgc_set_out_of_memory_handler(handler, &calls);
}

static bool give_up(size_t size, void *counter)
{
    REQUIRE(size == 2 * MIB && pthread_equal(pthread_self(), caller), "%zu bytes", size);
    ++*(unsigned *)counter;
    errno = 0;
    return false;
}

static bool drop_cache_when_asked_again(size_t size, void *counter)
{
    give_up(size, counter);
    for (size_t i = 0; calls == 2 && i < pieces; i++)
        set_root(i, NULL);
    kgc_collect();
    return true;
}

Test(out_of_memory, handler_can_make_room_and_have_the_allocation_tried_again)
{
    begin_with_full_heap(drop_cache_when_asked_again);
    REQUIRE(is_all(made(kgc_new_bytes(2 * MIB)), 2 * MIB, 0) && calls == 2, "%u calls", calls);
    churn(16 * MIB);
    REQUIRE(calls == 2);
}

Test(out_of_memory, handler_is_asked_once_by_each_kind_of_allocation_until_it_is_removed)
{
    begin_with_full_heap(give_up);
    REQUIRE(!kgc_new_bytes(2 * MIB) && errno == ENOMEM && calls == 1);
    REQUIRE(!kgc_new_refs(2 * MIB / sizeof(kgc_ref)) && errno == ENOMEM && calls == 2);
    REQUIRE(!kgc_new_fixed_bytes(2 * MIB) && errno == ENOMEM && calls == 3);
    REQUIRE(!kgc_new_pinned_bytes(2 * MIB) && errno == ENOMEM && calls == 4);
    REQUIRE(!kgc_resize(root(0), 2 * MIB) && errno == ENOMEM && calls == 5);
    kgc_set_out_of_memory_handler(NULL, NULL);
    REQUIRE(!kgc_new_bytes(2 * MIB) && calls == 5);
}

static bool allocate_too(size_t size, void *counter)
{
    REQUIRE(!kgc_new_bytes(size) && errno == ENOMEM);
    return give_up(size, counter);
}

Test(out_of_memory, handler_is_not_called_for_its_own_allocations)
{
    begin_with_full_heap(allocate_too);
    REQUIRE(!kgc_new_bytes(2 * MIB) && errno == ENOMEM && calls == 1);
    REQUIRE(!kgc_new_bytes(2 * MIB) && calls == 2);
}

static jmp_buf escape;

static bool raise_error(size_t size, void *counter)
{
    give_up(size, counter);
    longjmp(escape, 1);
}

Test(out_of_memory, handler_can_leave_by_longjmp_and_is_called_again)
{
    begin_with_full_heap(raise_error);
    setjmp(escape);
    if (calls < 3) {
        kgc_new_bytes(2 * MIB);
        REQUIRE(false, "The handler was not called");
    }
}

static bool drop_list(size_t size, void *counter)
{
    REQUIRE(size >= sizeof(struct item) && size <= ITEM_CELL, "%zu bytes", size);
    ++*(unsigned *)counter;
    for (size_t i = 0; i < pieces; i++)
        set_root(i, NULL);
    return true;
}

Test(out_of_memory, handler_serves_inline_allocation_too)
{
    begin_with_full_heap(drop_list);
    check_list(new_list(3 * MIB / ITEM_CELL), 3 * MIB / ITEM_CELL);
    REQUIRE(calls == 1);
}

Test(out_of_memory, fails_the_calls_that_make_weak_objects_and_finalizers)
{
    begin_test("max_heap=8m");
    struct item *key = new_item(1);
    kgc_ref *kept = made(kgc_new_refs(500000));
    size_t count = 0;
    for (void *one; (one = kgc_new_ephemeron(key, key));)
        kgc_store(&kept[count++], one);
    REQUIRE(errno == ENOMEM);
    for (void *one; (one = kgc_new_weak(key));)
        kgc_store(&kept[count++], one);
    REQUIRE(errno == ENOMEM);
    for (void *one; (one = kgc_new_weak_table());)
        kgc_store(&kept[count++], one);
    REQUIRE(errno == ENOMEM);
    while (kgc_add_finalizer(key, forbid_finalizing, NULL))
        continue;
    REQUIRE(errno == ENOMEM && kgc_ephemeron_value(kgc_load(&kept[0])) == key);
}
