#include "os/reservations.h"

#include "os/locking.h"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Two for each table, one for each size of frame and one for each of kgc's threads come to half. */
enum { MOST_RANGES = 320 };

struct ranges {
    size_t end; /* no entry from this one on has ever been taken */
    struct range_entry {
        uintptr_t start; /* 0 if it is free */
        size_t size;
    } all[MOST_RANGES];
};

static struct ranges reserved;
static struct ranges used;
/* It prefers readers, so they nest, and one that is stopped for a fork holds up no other. */
static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;

static struct range_entry *end_of(struct ranges *ranges)
{
    return ranges->all + load_ordered(&ranges->end);
}

void reservations_enter(void)
{
    pthread_rwlock_rdlock(&lock);
}

void reservations_leave(void)
{
    pthread_rwlock_unlock(&lock);
}

void reservations_freeze(void)
{
    pthread_rwlock_wrlock(&lock);
}

/* A child inherits no lock on memory. */
void reservations_after_fork(void)
{
    lock = (pthread_rwlock_t)PTHREAD_RWLOCK_INITIALIZER;
    os_set_locking(LOCKS_NOTHING);
}

/* What mremap adds to a mapping is locked only if the mapping is. Not through libc, where a
 * sanitizer may ignore the one call, and take the other for a write to the range. */
void *map_unlocked(void *start, size_t size, int protection, int flags, int file, size_t offset)
{
    if (likely(!os_locks_new_mappings()))
        return mmap(start, size, protection, flags, file, (off_t)offset);
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    int fixed = flags & MAP_FIXED ? MREMAP_FIXED : 0;
    void *seed =
        mmap(fixed ? NULL : start, page, PROT_NONE, flags & ~MAP_FIXED, file, (off_t)offset);
    if (seed == MAP_FAILED)
        return seed;
    long grown = -1;
    if (syscall(SYS_munlock, seed, page) == 0 && mprotect(seed, page, protection) == 0)
        grown = syscall(SYS_mremap, seed, page, size, MREMAP_MAYMOVE | fixed, start);
    if (grown == -1)
        munmap(seed, page);
    return (void *)grown;
}

static struct range_entry *take_entry(struct ranges *ranges, uintptr_t start)
{
    for (size_t i = 0; i < MOST_RANGES; i++) {
        uintptr_t none = 0;
        if (!load_relaxed(&ranges->all[i].start) &&
            compare_and_swap(&ranges->all[i].start, &none, start)) {
            raise_to(&ranges->end, i + 1);
            return &ranges->all[i];
        }
    }
    return NULL;
}

static struct range_entry *find_entry(struct ranges *ranges, uintptr_t start, size_t size)
{
    for (struct range_entry *entry = ranges->all, *end = end_of(ranges); entry < end; entry++) {
        uintptr_t found = load_relaxed(&entry->start);
        if (found && found - start < size)
            return entry;
    }
    return NULL;
}

bool reservation_add(uintptr_t start, size_t size)
{
    struct range_entry *entry = take_entry(&reserved, start);
    if (entry)
        store_relaxed(&entry->size, size);
    return entry;
}

bool reservation_starts_in(uintptr_t start, size_t size)
{
    return find_entry(&reserved, start, size);
}

static void remove_entries(struct ranges *ranges, uintptr_t start, size_t size)
{
    for (struct range_entry *entry = NULL; (entry = find_entry(ranges, start, size));) {
        store_relaxed(&entry->size, 0);
        /* Release: pairs with take_entry, so the next owner starts from a size of 0. */
        store_release(&entry->start, 0);
    }
}

void reservations_remove(uintptr_t start, size_t size)
{
    remove_entries(&used, start, size);
    remove_entries(&reserved, start, size);
}

/* It locks from the start each time, which makes up for a refusal before. */
void reservation_use(const void *start, size_t size)
{
    struct range_entry *entry = find_entry(&used, (uintptr_t)start, 1);
    if (!entry)
        entry = take_entry(&used, (uintptr_t)start);
    if (!entry || size <= load_relaxed(&entry->size))
        return;
    raise_to(&entry->size, size); /* pairs with os_set_locking */
    os_lock((uintptr_t)start, size);
}

static void visit_entries(struct ranges *ranges, range_visitor *visit, void *context)
{
    for (struct range_entry *entry = ranges->all, *end = end_of(ranges); entry < end; entry++) {
        size_t size = load_ordered(&entry->size);
        if (size)
            visit(context, load_relaxed(&entry->start), size);
    }
}

void reservations_visit(range_visitor *visit, void *context)
{
    visit_entries(&reserved, visit, context);
}

void reservations_visit_used(range_visitor *visit, void *context)
{
    visit_entries(&used, visit, context);
}

void reservations_visit_outside(uintptr_t start, size_t size, range_visitor *visit, void *context)
{
    for (uintptr_t end = start + size; start < end;) {
        struct range_entry first = {end, 0};
        for (struct range_entry *entry = reserved.all; entry < end_of(&reserved); entry++) {
            if (entry->start + entry->size > start && entry->start < first.start)
                first = *entry;
        }
        if (first.start > start)
            visit(context, start, first.start - start);
        start = first.start + first.size;
    }
}
