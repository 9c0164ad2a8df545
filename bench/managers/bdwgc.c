/* control.h on the Boehm-Demers-Weiser collector. */
#include "../harness/harness.h"
#include "control.h"

#define GC_THREADS
#include <gc.h>
#include <stdlib.h>
#include <sys/mman.h>

const bool manager_is_malloc = false;

static GC_word cycles_before;

/* bdwgc has no setting for huge pages, and no call that tells where its heap is. One object that
 * fills the heap does tell. This gives it what it has where huge pages are always on. */
static void advise_huge_pages(size_t size)
{
    void *all = GC_malloc_atomic_ignore_off_page(size);
    if (!all)
        return;
    madvise(all, size, MADV_HUGEPAGE);
    GC_free(all);
}

void manager_start(uint64_t heap_bytes, bool elastic)
{
    if (!elastic) {
        /* Or it collects long before the heap is full, and unmaps what is free. */
        setenv("GC_USE_ENTIRE_HEAP", "1", 0);
        setenv("GC_UNMAP_THRESHOLD", "0", 0);
    }
    /* Or it pads each object by a byte, which doubles a 16-byte one. Stacks may still hold
     * interior pointers. */
    GC_set_all_interior_pointers(0);
    GC_INIT();
    GC_set_warn_proc(GC_ignore_warn_proc);
    GC_set_max_heap_size(heap_bytes);
    GC_set_force_unmap_on_gcollect(elastic);
    /* Or it gives up at the limit without a last collection. */
    GC_set_max_retries(2);
    if (!elastic) {
        size_t growth = heap_bytes - GC_get_heap_size();
        if (!GC_expand_hp(growth))
            fail_out_of_memory();
        advise_huge_pages(growth - MIB);
    }
    /* Or a program with one thread marks on one CPU. */
    GC_start_mark_threads();
}

void manager_start_with_defaults(void)
{
    GC_INIT();
}

void manager_collect(void)
{
    GC_gcollect();
}

/* These two take no lock, so they may be from either side of a change. */
uint64_t manager_used_bytes(void)
{
    size_t heap = GC_get_heap_size(), unused = GC_get_free_bytes();
    return heap > unused ? heap - unused : 0;
}

int manager_create_thread(pthread_t *thread, void *(*function)(void *), void *argument)
{
    return GC_pthread_create(thread, NULL, function, argument);
}

int manager_join_thread(pthread_t thread)
{
    return GC_pthread_join(thread, NULL);
}

void manager_open_window(bool is_warm)
{
    (void)is_warm;
    cycles_before = GC_get_gc_no();
}

void manager_close_window(void)
{
    report("major_cycles", GC_get_gc_no() - cycles_before);
    report("moved_bytes", 0);
}
