/* Tracing from described objects, in the pause. kgc does not say which of them it has marked, so
 * each run of the constraint walks them all. A chain must therefore not take a run for each link.
 * The layer follows links to described objects itself. After a few runs it follows those to plain
 * ones too, for about as long as a walk takes, so that the walks cost no more than the tracing. */
#include "marking.h"

#include <string.h>
#include <sys/mman.h>

enum { FIRST_CAPACITY = 4096, RUNS_WITHOUT_FOLLOWING = 3, LEAST_ALLOWANCE = 1024 };

/* A marked object to scan. At most one member is set. */
struct item {
    struct described *entry;
    void **plain;
};

/* The memory is mapped, since the pause cannot call malloc. */
static struct {
    struct item *items;
    size_t capacity;
    size_t count;
} pending;
static size_t runs;      /* of this pause, that found an object to scan */
static size_t allowance; /* the words of plain objects that this run may still follow */

static void unmap_pending(void)
{
    if (pending.items)
        munmap(pending.items, pending.capacity * sizeof(struct item));
    pending.items = NULL;
    pending.capacity = 0;
}

static bool grow_pending(void)
{
    size_t capacity = pending.capacity ? 2 * pending.capacity : FIRST_CAPACITY;
    void *memory = mmap(NULL, capacity * sizeof(struct item), PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        return false;
    if (pending.count)
        memcpy(memory, pending.items, pending.count * sizeof(struct item));
    unmap_pending();
    pending.items = memory;
    pending.capacity = capacity;
    return true;
}

/* What is left out is not lost: kgc scans a plain object, and a walk finds a described one. */
static void push(struct item item)
{
    if (pending.count < pending.capacity || grow_pending())
        pending.items[pending.count++] = item;
}

void tracing_note_marked(void *object)
{
    struct kgc_object_ found = kgc_object_at_(object);
    size_t words = found.size / sizeof(void *);
    if (found.flags & KGC_TAGGED_) {
        push((struct item){.entry = described_find(object)});
    } else if ((found.flags & KGC_SCANNED_) && words <= allowance) {
        allowance -= words;
        push((struct item){.plain = object});
    }
}

static void scan_pending(void)
{
    while (pending.count) {
        struct item item = pending.items[--pending.count];
        pending.items[pending.count].plain = NULL; /* a search for roots may read this memory */
        if (item.entry)
            described_scan_marked(item.entry);
        else if (item.plain)
            mark_words(item.plain, size_of(item.plain) / sizeof(void *));
    }
}

void tracing_run(void)
{
    bool has_found = false;
    allowance = runs < RUNS_WITHOUT_FOLLOWING ? 0 : described_count() + LEAST_ALLOWANCE;
    scan_pending();
    for (struct described *entry = NULL; (entry = described_next_due(entry));) {
        has_found = true;
        described_scan_marked(entry);
        scan_pending();
    }
    runs += has_found;
    allowance = 0;
}

void tracing_end_pause(void)
{
    runs = pending.count = 0;
    if (pending.capacity > FIRST_CAPACITY)
        unmap_pending();
}
