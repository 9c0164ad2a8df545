/* What an object costs, and what GC_size says of it. */
#include "support.h"

#include <gc/gc_mark.h>
#include <stdlib.h>

enum { GRANULE = 16, PAGE = 4096 };

static size_t round_up(size_t size, size_t unit)
{
    return (size + unit - 1) / unit * unit;
}

/* libgc's size map depends on the order of the requests. This is the least that it can give. */
static size_t least_size(size_t bytes)
{
    size_t size = round_up(bytes ? bytes : 1, GRANULE);
    if (size <= 384 || size > PAGE / 2)
        return size;
    return PAGE / (PAGE / round_up(size, 2 * (size_t)GRANULE)) / 32 * 32;
}

static void check_sizes(size_t spare)
{
    for (size_t size = 0; size < 600000; size += size < 5000 ? 1 : size / 7) {
        size_t least = least_size(size + spare);
        size_t actual = GC_size(size % 2 ? GC_malloc(size) : GC_malloc_atomic(size));
        bool may_differ = !is_on_kgc() && least > 384 && least < PAGE / 2;
        CHECK(may_differ ? actual >= least : actual == least);
        if (size + spare <= PAGE / 2)
            CHECK(GC_get_size_map_at((int)size) == actual);
    }
    for (size_t size = 1; size <= 384; size++)
        CHECK(GC_size(GC_malloc_uncollectable(size)) == least_size(size));
    CHECK(GC_get_size_map_at(-1) == SIZE_MAX && GC_get_size_map_at(PAGE) == SIZE_MAX);
}

TEST(a_size_takes_a_spare_byte_and_is_rounded_up)
{
    check_sizes(1);
}

TEST(turning_interior_pointers_off_before_init_drops_the_spare_byte)
{
    GC_set_all_interior_pointers(0);
    GC_INIT();
    check_sizes(0);
}

static int compare_addresses(const void *left, const void *right)
{
    uintptr_t a = *(const uintptr_t *)left;
    uintptr_t b = *(const uintptr_t *)right;
    return (a > b) - (a < b);
}

TEST(nothing_lies_between_neighbours)
{
    enum { COUNT = 24 };
    static uintptr_t objects[COUNT];
    GC_disable();
    for (size_t size = 15; size < 16 * (size_t)PAGE; size += size < PAGE ? 80 : PAGE) {
        for (int i = 0; i < COUNT; i++)
            objects[i] = (uintptr_t)GC_malloc_atomic(size);
        qsort(objects, COUNT, sizeof *objects, compare_addresses);
        size_t cell = GC_size((void *)objects[0]);
        cell = cell > PAGE / 2 ? round_up(cell, PAGE) : cell;
        int neighbours = 0;
        for (int i = 1; i < COUNT; i++)
            neighbours += objects[i] - objects[i - 1] == cell;
        CHECK(neighbours > 0);
    }
}

TEST(the_word_after_an_object_is_its_own)
{
    for (size_t words = 1; words < 100000; words += 1 + words / 2) {
        void **objects[4];
        for (uintptr_t i = 0; i < 4; i++) {
            objects[i] = GC_malloc(words * sizeof(void *));
            objects[i][0] = new_token(i + 1);
        }
        for (uintptr_t i = 0; i < 4; i++)
            objects[i][words] = objects[i];
        if (words < 8)
            collect_and_reuse();
        for (uintptr_t i = 0; i < 4; i++)
            CHECK(is_token(objects[i][0], i + 1) && objects[i][words] == objects[i]);
    }
}

TEST(a_pointer_to_an_object_does_not_keep_the_one_before)
{
    static GC_hidden_pointer links[MANY];
    void *volatile on_stack[MANY / 2];
    void **in_heap = GC_malloc(MANY * sizeof *in_heap);
    for (int i = 0; i < MANY; i++) {
        links[i] = 1;
        GC_general_register_disappearing_link((void **)&links[i], GC_malloc(200));
        *(i % 2 ? &on_stack[i / 2] : &in_heap[i]) = GC_malloc(200);
    }
    collect();
    CHECK(count_cleared(links) >= MOST);
    GC_reachable_here(in_heap);
}

static NOINLINE void watch_first_objects(GC_hidden_pointer *links)
{
    links[0] = links[1] = 1;
    GC_general_register_disappearing_link((void **)&links[0], GC_malloc(8));
    GC_general_register_disappearing_link((void **)&links[1], GC_malloc_atomic(8));
}

/* Their addresses are those of the arenas, which kgc's own variables hold. */
TEST(kgc_lets_the_first_objects_die)
{
    static GC_hidden_pointer links[2];
    watch_first_objects(links);
    collect();
    CHECK(!links[0] && !links[1]);
}

TEST(a_large_object_grows_in_place_to_the_end_of_its_page)
{
    for (size_t size = 5000; size < 1000000; size *= 9) {
        void **object = GC_malloc(size);
        size_t room = round_up(size, PAGE);
        CHECK((uintptr_t)object % PAGE == 0 && GC_realloc(object, room - 1) == object);
        CHECK(GC_size(object) == room);
        object[room / sizeof *object - 2] = new_token(size);
        collect_and_reuse();
        CHECK(is_token(object[room / sizeof *object - 2], size));
        CHECK(GC_size(GC_realloc(object, room)) == room + GRANULE);
    }
}
