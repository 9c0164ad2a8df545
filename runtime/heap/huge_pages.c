#include "heap/huge_pages.h"

#include "assists/assist.h"
#include "os/checkers.h"
#include "os/memory.h"
#include "os/paging.h"
#include "os/wait.h"

#include <errno.h>
#include <string.h>

/* A cache miss takes a fifth of this, and a fault in the hypervisor several times as long. */
#define SLOW_TOUCH MICROSECOND

PER_HEAP static bool fixed_pages_stay;
PER_HEAP static bool has_tried_huge_pages;
PER_HEAP static bool has_timed_huge_page;
PER_HEAP static bool huge_pages_hurt;

void huge_pages_open(bool frees_single_pages)
{
    fixed_pages_stay = !frees_single_pages;
    if (assist_wish(HUGE_PAGES) != WISH_OFF)
        assist_note(HUGE_PAGES, false, "Raise max_heap.", "no memory has been committed");
}

/* Merging and the module free single pages, and a hole in a huge page may free nothing. */
bool huge_pages_are_wanted(enum arena arena)
{
    return assist_wish(HUGE_PAGES) != WISH_OFF && !load_relaxed(&huge_pages_hurt) &&
           (arena == MAIN_ARENA || fixed_pages_stay);
}

/* The kernel refuses in a range whose writes are tracked. RSS would count both views. */
static bool collapse(size_t chunk)
{
    uintptr_t start = heap.base + chunk * CHUNK;
    if (arena_of_chunk(chunk) == MAIN_ARENA)
        return os_collapse(start, CHUNK);
    bool is_huge = os_collapse(in_collector_view(start), CHUNK);
    if (is_huge)
        drop_collector_view(start, CHUNK);
    return is_huge;
}

/* The kernel may have no huge page free just now, so each commit tries again. */
bool huge_pages_collapse(size_t chunk, bool has_first_page)
{
    if (has_first_page)
        errno = EINVAL; /* with larger pages, a huge page is larger than a chunk */
    bool is_huge = os_page_size() == 4 * KIB && has_first_page && collapse(chunk);
    if ((exchange(&has_tried_huge_pages, true) && is_huge == assist_is_in_use(HUGE_PAGES)) ||
        load_relaxed(&huge_pages_hurt))
        return is_huge;
    if (is_huge)
        assist_note(HUGE_PAGES, true, "",
                    fixed_pages_stay ? "backs each 2 MiB of the heap"
                                     : "backs each 2 MiB of movable and pinned objects");
    else
        assist_note(HUGE_PAGES, false,
                    "It needs Linux 6.1 with transparent huge pages, a shmem_enabled other than "
                    "deny, and free memory.",
                    "MADV_COLLAPSE failed: %s", strerror(errno));
    return is_huge;
}

/* The first huge page decides whether there are more. See os/paging.h. */
bool huge_page_is_slow(uintptr_t huge_page)
{
    if (assist_wish(HUGE_PAGES) != WISH_AUTO || is_under_valgrind ||
        exchange(&has_timed_huge_page, true))
        return false;
    uint64_t ns = os_time_first_touch(huge_page);
    if (ns < SLOW_TOUCH)
        return false;
    store_relaxed(&huge_pages_hurt, true);
    assist_note(HUGE_PAGES, false, "huge_pages=on uses them anyway, and commits memory sooner.",
                "each 4 KiB of one took %lu ns to touch, as under shadow paging, where they "
                "lengthen the tail of latency",
                ns);
    return true;
}
