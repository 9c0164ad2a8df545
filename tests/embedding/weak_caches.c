/* A cache of weak references that is larger than the heap, and that threads read without rest. */
#include "scenario.h"

enum { ENTRIES = 4000, SIZE = 4000, MOST_READERS = 4, SCRATCH = 1 };

static atomic_bool is_over;

static kgc_weak *entry(size_t index)
{
    return kgc_load((kgc_ref *)root(0) + index % ENTRIES);
}

static void *read_cache(void *stores)
{
    for (size_t i = 0; !is_over; i++) {
        void *value = kgc_weak_get(entry(i));
        REQUIRE(!value || has_pattern(value, 8, i % ENTRIES));
        if (stores)
            set_root(SCRATCH, value);
    }
    return NULL;
}

static void fill_while_reading(size_t readers, bool stores)
{
    begin_test("max_heap=12m, huge_pages=off, scribble");
    kgc_ref *cache = made(kgc_new_refs(ENTRIES));
    set_root(0, cache);
    for (size_t i = 0; i < ENTRIES; i++)
        kgc_store(&cache[i], made(kgc_new_weak(NULL)));
    pthread_t threads[MOST_READERS];
    for (size_t i = 0; i < readers; i++)
        threads[i] = start_thread(read_cache, stores ? &is_over : NULL);
    for (size_t i = 0; i < 3 * (size_t)ENTRIES; i++) {
        void *value = made(kgc_new_bytes(SIZE));
        fill_pattern(value, 8, i % ENTRIES);
        kgc_weak_set(entry(i), value);
    }
    is_over = true;
    for (size_t i = 0; i < readers; i++)
        join_thread(threads[i]);
}

Test(weak, caches_that_are_read_hard_do_not_fill_the_heap)
{
    fill_while_reading(MOST_READERS, false);
}

Test(weak, caches_do_not_fill_the_heap_when_readers_store_what_they_read)
{
    fill_while_reading(2, true);
}
