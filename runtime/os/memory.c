#include "os/memory.h"

#include "os/checkers.h"
#include "os/locking.h"
#include "os/own_mappings.h"
#include "os/reservations.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif
#ifndef MADV_DONTNEED_LOCKED
#define MADV_DONTNEED_LOCKED 24
#endif
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

enum { UNBACKED = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE };

size_t os_page_size(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

/* For advice that may go unheeded. The program's errno stays as it was. */
static void advise(uintptr_t start, size_t size, int advice)
{
    int saved = errno;
    madvise((void *)start, size, advice);
    errno = saved;
}

/* The most that one call may map or unmap. */
static size_t slice_of(size_t size)
{
    return is_under_valgrind ? min_size(size, VALGRIND_SLICE) : size;
}

/* Returns how much it mapped before it met addresses that were taken. */
static size_t map_slices_at(uintptr_t start, size_t size, int protection)
{
    size_t done = 0;
    for (size_t slice = 0; done < size; done += slice) {
        slice = slice_of(size - done);
        void *mapped = map_unlocked((void *)(start + done), slice, protection, UNBACKED, -1, 0);
        if ((uintptr_t)mapped != start + done) {
            os_unmap(mapped == MAP_FAILED ? NULL : mapped, slice);
            break;
        }
    }
    return done;
}

/* memcheck follows only the lowest 128 GiB at a usable speed. */
static uintptr_t map_slices(size_t size, size_t alignment, int protection)
{
    for (uintptr_t start = max_size(alignment, 4 * GIB); start + size <= 128 * GIB;) {
        size_t done = map_slices_at(start, size, protection);
        if (done == size)
            return start;
        os_unmap((void *)start, done);
        start = round_up(start + done + 1, alignment);
    }
    return 0;
}

static void *map_table(size_t size, bool is_sparse)
{
    enum { USABLE = PROT_READ | PROT_WRITE };
    void *start = slice_of(size) < size ? (void *)map_slices(size, VALGRIND_SLICE, USABLE)
                  : is_sparse           ? map_unlocked(NULL, size, USABLE, UNBACKED, -1, 0)
                                        : mmap(NULL, size, USABLE, UNBACKED, -1, 0);
    if (!start || start == MAP_FAILED)
        return NULL;
    own_mappings_add(start, size);
    /* A huge page would mostly hold nothing. */
    os_advise_huge_pages((uintptr_t)start, size, false);
    return start;
}

void *os_map(size_t size)
{
    return map_table(size, false);
}

/* Ends what reservations_enter began. */
static uintptr_t add_reservation(uintptr_t start, size_t size)
{
    if (start && !reservation_add(start, size)) {
        os_unmap((void *)start, size);
        start = 0;
    }
    reservations_leave();
    return start;
}

void *os_map_sparse(size_t size)
{
    reservations_enter();
    uintptr_t start = add_reservation((uintptr_t)map_table(size, true), size);
    if (start)
        os_keep_from_core_dumps(start, size);
    return (void *)start;
}

void os_unmap(void *start, size_t size)
{
    own_mappings_remove(start);
    bool is_reservation = start && reservation_starts_in((uintptr_t)start, size);
    if (is_reservation) {
        reservations_enter();
        reservations_remove((uintptr_t)start, size);
    }
    for (size_t at = 0; start && at < size; at += slice_of(size))
        munmap((char *)start + at, slice_of(size - at));
    if (is_reservation)
        reservations_leave();
}

void os_prefault(void *start, size_t size)
{
    size_t lead = (uintptr_t)start % os_page_size();
    advise((uintptr_t)start - lead, size + lead, MADV_POPULATE_WRITE);
}

READS_RACILY void os_touch(void *start, size_t size)
{
    for (size_t at = 0, page = os_page_size(); at < size; at += page)
        __atomic_fetch_or((volatile char *)start + at, 0, __ATOMIC_RELAXED);
}

void os_discard(void *start, size_t size)
{
    size_t page = os_page_size();
    uintptr_t from = round_up((uintptr_t)start, page);
    uintptr_t to = ((uintptr_t)start + size) / page * page;
    int saved = errno;
    if (from < to)
        os_drop_page_tables(from, to - from);
    errno = saved;
}

bool os_is_mapped(uintptr_t address)
{
    int saved = errno;
    /* This does nothing else. mincore would do too, but systemd's filter kills for it. */
    void *page = (void *)(address - address % os_page_size());
    bool is_mapped = syscall(SYS_msync, page, 1, MS_ASYNC) == 0 || errno != ENOMEM;
    errno = saved;
    return is_mapped;
}

static uintptr_t map_aligned(size_t size)
{
    if (slice_of(2 * size) < 2 * size)
        return map_slices(size, size, PROT_NONE);
    char *mapped = map_unlocked(NULL, 2 * size, PROT_NONE, UNBACKED, -1, 0);
    if (mapped == MAP_FAILED)
        return 0;
    size_t lead = round_up((uintptr_t)mapped, size) - (uintptr_t)mapped;
    os_unmap(mapped, lead);
    os_unmap(mapped + lead + size, size - lead);
    return (uintptr_t)mapped + lead;
}

uintptr_t os_reserve(size_t size)
{
    reservations_enter();
    return add_reservation(map_aligned(size), size);
}

bool os_keep_from_children(uintptr_t start, size_t size)
{
    return madvise((void *)start, size, MADV_DONTFORK) == 0;
}

void os_give_to_children(uintptr_t start, size_t size)
{
    advise(start, size, MADV_DOFORK);
}

void os_keep_from_core_dumps(uintptr_t start, size_t size)
{
    advise(start, size, MADV_DONTDUMP);
}

void os_put_in_core_dumps(uintptr_t start, size_t size)
{
    size_t lead = start % os_page_size();
    advise(start - lead, size + lead, MADV_DODUMP);
}

/* Before Linux 5.18 a range has to be unlocked for it. */
bool os_drop_page_tables(uintptr_t start, size_t size)
{
    if (madvise((void *)start, size, MADV_DONTNEED) == 0)
        return true;
    if (errno != EINVAL || !os_is_locked(start, size))
        return false;
    if (madvise((void *)start, size, MADV_DONTNEED_LOCKED) == 0)
        return true;
    os_unlock(start, size);
    bool is_dropped = madvise((void *)start, size, MADV_DONTNEED) == 0;
    os_lock(start, size);
    return is_dropped;
}

void os_advise_huge_pages(uintptr_t start, size_t size, bool are_wanted)
{
    advise(start, size, are_wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

/* Maps the same memory at a multiple of `size`, or returns 0. */
static uintptr_t map_again_aligned(uintptr_t start, size_t size)
{
    char *room = mmap(NULL, 2 * size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (room == MAP_FAILED)
        return 0;
    uintptr_t copy = round_up((uintptr_t)room, size);
    size_t before = copy - (uintptr_t)room;
    if (before)
        munmap(room, before);
    munmap((void *)(copy + size), size - before);
    if (syscall(SYS_mremap, start, (size_t)0, size, MREMAP_MAYMOVE | MREMAP_FIXED, copy) != -1)
        return copy;
    /* After these two the range may have been unmapped, and be another thread's by now. */
    if (errno != ENOMEM && errno != EAGAIN)
        munmap((void *)copy, size);
    return 0;
}

/* In two steps, since mremap unmaps its target before it checks whether the process may grow. If
 * the copy shared a page table with a neighbour, moving it would give the target an empty one. */
bool os_map_afresh(uintptr_t start, size_t size)
{
    uintptr_t copy = map_again_aligned(start, size);
    if (!copy)
        return false;
    if (syscall(SYS_mremap, copy, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, start) != -1)
        return true;
    munmap((void *)copy, size);
    return false;
}

bool os_collapse(uintptr_t start, size_t size)
{
    return madvise((void *)start, size, MADV_COLLAPSE) == 0;
}

/* These two are not through libc, so that a test can tell them from mere advice. */
bool os_populate(uintptr_t start, size_t size)
{
    if (syscall(SYS_madvise, start, size, MADV_POPULATE_WRITE) == 0)
        return true;
    if (errno != EINVAL)
        return false;
    os_touch((void *)start, size); /* before Linux 5.14 */
    return true;
}

bool os_free_shared(uintptr_t start, size_t size)
{
    if (syscall(SYS_madvise, start, size, MADV_REMOVE) == 0)
        return true;
    if (errno != EINVAL || !os_is_locked(start, size))
        return false;
    os_unlock(start, size);
    return syscall(SYS_madvise, start, size, MADV_REMOVE) == 0;
}

READS_RACILY void copy_racily(uintptr_t to, uintptr_t from, size_t size)
{
#if UNDER_TSAN /* which would intercept memcpy */
    for (size_t at = 0; at < size; at += sizeof at)
        *(uintptr_t *)(to + at) = *(volatile uintptr_t *)(from + at);
#else
    if (unlikely(is_under_valgrind)) {
        memcheck_look_away(); /* the source may have been released */
        memcpy((void *)to, (const void *)from, size);
        memcheck_look_back();
        return;
    }
    memcpy((void *)to, (const void *)from, size);
#endif
}
