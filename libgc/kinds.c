/* Described objects: typed ones, and those of a program's own kinds. A word that the description
 * leaves out must keep nothing alive, and a mark procedure may lead anywhere. So kgc takes them for
 * bytes, and a marking constraint follows their pointers inside the pause. */
#include "marking.h"
#include "table.h"

#include <stdlib.h>

enum { WORD = sizeof(void *), FREE_LISTS = 257 };

static struct table objects = {.entry_size = sizeof(struct described)};
static struct {
    uintptr_t descriptor;
    bool adds_size;
} kinds[MOST_KINDS];
static int kind_count = FIRST_CLIENT_KIND;

static unsigned pause_number;

static void *try_described(size_t size, struct described described)
{
    described.object = try_to_allocate(size, false, DESCRIBED_TAG);
    if (!described.object)
        return NULL;
    lock();
    struct described *entry = table_add(&objects, described.object);
    described.scanned_in = pause_number;
    if (entry)
        *entry = described;
    unlock();
    return entry ? described.object : NULL;
}

void *try_client_kind(size_t size, int kind)
{
    if (kind == TYPED)
        die("a typed object cannot be resized, or be allocated by its kind");
    if (kind < FIRST_CLIENT_KIND || kind >= LOAD(kind_count))
        die("an allocation asked for the kind %d, which GC_new_kind did not give", kind);
    return try_described(
        size, (struct described){.descriptor = kinds[kind].descriptor, .kind = (uint8_t)kind});
}

int described_kind_of(const void *object)
{
    bool took_lock = lock_unless_held();
    const struct described *entry = table_find(&objects, object);
    int kind = entry ? entry->kind : ATOMIC;
    unlock_if(took_lock);
    return kind;
}

struct described *described_find(const void *object)
{
    return table_find(&objects, object);
}

struct described *described_next(struct described *entry)
{
    return table_next(&objects, entry);
}

void described_forget(const void *object)
{
    bool took_lock = lock_unless_held();
    struct described *entry = table_find(&objects, object);
    if (entry)
        table_remove(&objects, entry);
    marks_forget(object);
    unlock_if(took_lock);
}

void described_scan(const struct described *entry)
{
    if (entry->fate == DISCLAIMED)
        return;
    void **words = entry->object;
    size_t count = size_of(words) / WORD;
    size_t stride = entry->stride ? entry->stride / WORD : count;
    uintptr_t descriptor = entry->descriptor + (kinds[entry->kind].adds_size ? count * WORD : 0);
    for (size_t first = 0; first + stride <= count; first += stride)
        mark_by_descriptor(words + first, stride, descriptor);
}

void described_begin_pause(void)
{
    pause_number++;
}

size_t described_count(void)
{
    return objects.count;
}

struct described *described_next_due(struct described *entry)
{
    while ((entry = table_next(&objects, entry)) &&
           (entry->scanned_in == pause_number || !kgc_is_marked(entry->object))) {
    }
    return entry;
}

void described_scan_marked(struct described *entry)
{
    entry->scanned_in = pause_number;
    described_scan(entry);
}

void described_end_pause(void)
{
    for (struct described *entry = NULL; (entry = table_next(&objects, entry));) {
        if (!kgc_is_marked(entry->object))
            table_remove(&objects, entry);
    }
}

/* kgc has no use for it, but the program may look at it. */
EXPORT void **GC_new_free_list(void)
{
    void **lists = calloc(FREE_LISTS, sizeof *lists);
    if (!lists)
        die("GC_new_free_list has no memory");
    return lists;
}

int new_kind(uintptr_t descriptor, bool adds_size)
{
    int kind = __atomic_fetch_add(&kind_count, 1, __ATOMIC_ACQ_REL);
    if (kind >= MOST_KINDS)
        die("GC_new_kind can make only %d kinds", MOST_KINDS - FIRST_CLIENT_KIND);
    kinds[kind].descriptor = descriptor;
    kinds[kind].adds_size = adds_size;
    return kind;
}

EXPORT unsigned GC_new_kind(void **free_lists, uintptr_t descriptor, int adds_size, int clears)
{
    (void)free_lists;
    (void)clears;
    return (unsigned)new_kind(descriptor, adds_size);
}

EXPORT_ALIAS(GC_new_free_list_inner, GC_new_free_list);
EXPORT_ALIAS(GC_new_kind_inner, GC_new_kind);

EXPORT void *GC_calloc_explicitly_typed(size_t count, size_t stride, uintptr_t descriptor)
{
    size_t size = 0;
    if (__builtin_mul_overflow(count, stride, &size))
        size = SIZE_MAX;
    struct described described = {.descriptor = descriptor,
                                  .stride = count > 1 && stride >= WORD ? stride : 0,
                                  .kind = TYPED};
    void *object = try_described(size, described);
    return object ? object : LOAD(GC_oom_fn)(size);
}

EXPORT void *GC_malloc_explicitly_typed(size_t size, uintptr_t descriptor)
{
    return GC_calloc_explicitly_typed(1, size, descriptor);
}

EXPORT_ALIAS(GC_malloc_explicitly_typed_ignore_off_page, GC_malloc_explicitly_typed);
