#include "objects/freed.h"

#include "objects/span_lists.h"
#include "objects/sweep.h"

#include <pthread.h>
#include <string.h>

/* What a thread keeps to itself, in each class. */
#define FULL_LIST (16 * KIB)
enum { LENGTH_SHIFT = 48, LONGEST_SEARCH = 16 };

/* The lock is held only with the busy flag, so neither the pause nor fork finds it held. The heads
 * are read without it, as hints. */
PER_HEAP_ZEROED static struct {
    pthread_mutex_t lock;
    freed_list large;
    freed_list lists[HEADERLESS_CLASSES]; /* the second word of each first cell is the next list */
} pool OWN_CACHE_LINE;

static uintptr_t first_cell(freed_list list)
{
    return list & low_bits(LENGTH_SHIFT);
}

/* Markers read these words meanwhile. */
static freed_list *words_of(freed_list list)
{
    return (freed_list *)first_cell(list);
}

static freed_list prepend(uintptr_t object, freed_list rest, size_t length)
{
    store_relaxed((freed_list *)object, rest);
    return length << LENGTH_SHIFT | object;
}

static uintptr_t unlink_first(freed_list *list)
{
    freed_list *words = words_of(*list);
    store_relaxed(list, words[0]);
    store_relaxed(&words[0], 0);
    store_relaxed(&words[1], 0);
    return (uintptr_t)words;
}

static void pass_to_pool(struct freed_cells *own, size_t index)
{
    pthread_mutex_lock(&pool.lock);
    store_relaxed(&words_of(own->lists[index])[1], pool.lists[index]);
    store_relaxed(&pool.lists[index], own->lists[index]);
    pthread_mutex_unlock(&pool.lock);
    own->lists[index] = 0;
}

static void take_from_pool(struct freed_cells *own, size_t index)
{
    pthread_mutex_lock(&pool.lock);
    freed_list list = pool.lists[index];
    if (list)
        store_relaxed(&pool.lists[index], words_of(list)[1]);
    pthread_mutex_unlock(&pool.lock);
    own->lists[index] = list;
    store_relaxed(&own->has_any, true);
}

static void add_large(uintptr_t object)
{
    pthread_mutex_lock(&pool.lock);
    store_relaxed(&pool.large, prepend(object, pool.large, 1));
    pthread_mutex_unlock(&pool.lock);
}

void freed_add(struct freed_cells *own, const struct span *span, uintptr_t object)
{
    if (span->size_class == NO_CLASS) {
        add_large(object);
        return;
    }
    size_t index = span->size_class - FIRST_HEADERLESS_CLASS;
    size_t length = (own->lists[index] >> LENGTH_SHIFT) + 1;
    own->lists[index] = prepend(object, own->lists[index], length);
    store_relaxed(&own->has_any, true);
    if (length * span->geometry.cell >= FULL_LIST)
        pass_to_pool(own, index);
}

static uintptr_t reuse(struct freed_cells *own, freed_list *list, size_t cell)
{
    store_relaxed(&own->reused_bytes, own->reused_bytes + cell);
    return unlink_first(list);
}

uintptr_t freed_take(struct freed_cells *own, unsigned size_class)
{
    size_t index = size_class - FIRST_HEADERLESS_CLASS;
    if (!own->lists[index] && load_relaxed(&pool.lists[index]))
        take_from_pool(own, index);
    return own->lists[index]
               ? reuse(own, &own->lists[index], size_classes[size_class].geometry.cell)
               : 0;
}

bool freed_has_large(void)
{
    return load_relaxed(&pool.large);
}

uintptr_t freed_take_large(struct freed_cells *own, size_t blocks, bool is_leaf)
{
    uintptr_t object = 0;
    pthread_mutex_lock(&pool.lock);
    freed_list *list = &pool.large;
    for (int i = 0; *list && !object && i < LONGEST_SEARCH; i++) {
        const struct span *span = span_of(first_cell(*list));
        if (span->traits.is_leaf == is_leaf && span->geometry.blocks >= blocks &&
            span->geometry.blocks <= blocks + blocks / 8)
            object = reuse(own, list, span->geometry.cell);
        else
            list = words_of(*list);
    }
    pthread_mutex_unlock(&pool.lock);
    return object;
}

void freed_destroy_large(void)
{
    pthread_mutex_lock(&pool.lock);
    freed_list list = pool.large;
    store_relaxed(&pool.large, 0);
    pthread_mutex_unlock(&pool.lock);
    while (list) {
        struct span *span = span_of(unlink_first(&list));
        if (span->is_merged || (!span->is_held && !spans_withdraw_retired(span)))
            continue;
        spans_credit(span->geometry.cell);
        if (cells_need_wiping(span))
            wipe_cells(span, 0, 1);
        store_relaxed(span_words(heap.old, span), 0);
        store_relaxed(&span->fill, 0);
        span_destroy(span);
    }
}

void freed_pass_on(struct freed_cells *own)
{
    for (size_t i = 0; own->has_any && i < HEADERLESS_CLASSES; i++) {
        if (own->lists[i])
            pass_to_pool(own, i);
    }
}

void freed_drop_own(struct freed_cells *own)
{
    if (own->has_any)
        memset(own->lists, 0, sizeof own->lists);
    store_relaxed(&own->has_any, false);
}

void freed_drop_shared(void)
{
    pool.large = 0;
    memset(pool.lists, 0, sizeof pool.lists);
    spans_cancel_credit();
}
