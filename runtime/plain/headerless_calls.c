/* Allocating and freeing objects with no header. */
#include "objects/headerless.h"

#include "api/entry.h"
#include "api/out_of_memory.h"
#include "objects/plain.h"
#include "objects/span_lists.h"
#include "os/memory.h"
#include "plain/uncollectable.h"
#include "policy/settings.h"
#include "policy/slow_path.h"
#include "policy/suspension.h"

#include <string.h>

#define ALLOCATING "allocating with GC_malloc or its like"

static bool must_be_zeroed(unsigned flags)
{
    return flags & (KGC_SCANNED_ | KGC_TAGGED_);
}

/* While a cycle runs they stay listed, for objects of about their size. */
static void destroy_freed_spans(void)
{
    if (unlikely(freed_has_large()))
        collector_try_between_cycles(freed_destroy_large);
}

/* Leaves the library. */
static void *finish(uintptr_t object, size_t size)
{
    if (likely(object) && size > LARGEST_WHOLE_CELL / 2)
        headerless_set_size(span_of(object), object, round_up(size, GRANULE));
    return leave_with(object);
}

static uintptr_t take_cell(unsigned size_class)
{
    struct allocator *allocator = &own_mutator->allocator;
    uintptr_t object = freed_take(&allocator->freed, size_class);
    return object ? object : allocator_take(allocator, size_class);
}

static NOINLINE void *new_in_new_span(size_t size, unsigned size_class)
{
    uintptr_t object = 0;
    destroy_freed_spans();
    while (!(object = slow_path_cell(own_mutator, size_class)) &&
           out_of_memory_should_retry(size) && !(object = take_cell(size_class))) {
    }
    return finish(object, size);
}

static NOINLINE void *new_large(size_t size, unsigned flags)
{
    size_t blocks = divide_up(size, BLOCK);
    struct cell_traits traits = size_classes[headerless_class(flags, 0)].traits;
    uintptr_t object = freed_take_large(&own_mutator->allocator.freed, blocks, traits.is_leaf);
    bool is_reused = object;
    if (!is_reused) {
        struct geometry geometry = {blocks * BLOCK, 0, (uint32_t)blocks, 0, 1};
        destroy_freed_spans();
        do {
            object = slow_path_span(own_mutator, traits, &geometry, 0);
        } while (!object && out_of_memory_should_retry(size));
    }
    if (!object)
        return leave_with(0);
    struct span *span = span_of(object);
    span->is_tagged = flags & KGC_TAGGED_;
    void *result = finish(object, size);
    /* This is too long to keep a round waiting. */
    if (is_reused && must_be_zeroed(flags))
        memset(result, 0, span->geometry.cell);
    return result;
}

/* The thread may park in there. This is reached by a tail call, and has no frame to speak of. */
static NOINLINE void *new_on_clean_stack(size_t size, unsigned flags, unsigned size_class)
{
    os_wipe_dead_frames();
    return size_class == NO_CLASS ? new_large(size, flags) : new_in_new_span(size, size_class);
}

static NOINLINE void *new_slowly(size_t size, unsigned flags)
{
    if (unlikely(try_to_enter(ALLOCATING)))
        return leave_with(0);
    if (unlikely(size > settings.max_heap)) {
        out_of_memory_report(size);
        return leave_with(0);
    }
    unsigned size_class = headerless_class_for(flags, size);
    uintptr_t object = size_class == NO_CLASS ? 0 : take_cell(size_class);
    return likely(object) ? finish(object, size) : new_on_clean_stack(size, flags, size_class);
}

/* The smallest objects finish their run before they look for freed cells, so that a program which
 * frees nothing pays nothing. libgc's threads do the same with their own lists. */
void *kgc_new_headerless_(size_t size, unsigned flags)
{
    if (unlikely(size > LARGEST_EXACT_CELL))
        return new_slowly(size, flags);
    hold_off_signals();
    if (unlikely(load_relaxed(&kgc_self_.poll)))
        return new_slowly(size, flags);
    size_t index = (size - 1) / GRANULE;
    uintptr_t object = allocator_bump(
        &own_mutator->allocator, headerless_class(flags, (unsigned)index), (index + 1) * GRANULE);
    return likely(object) ? leave_with(object) : new_slowly(size, flags);
}

size_t kgc_headerless_size_(size_t size)
{
    return size > LARGEST_WHOLE_CELL ? round_up(size, GRANULE) : headerless_cell_for(size);
}

bool kgc_grow_headerless_(void *object, size_t size)
{
    uintptr_t start = (uintptr_t)object;
    struct span *span = span_of(start);
    if (!is_headerless(start) || size > span->geometry.cell)
        return false;
    if (size > headerless_size(span, start))
        headerless_set_size(span, start, round_up(size, GRANULE));
    return true;
}

void kgc_make_uncollectable_(void *object)
{
    enter(ALLOCATING);
    uncollectable_add((uintptr_t)object);
    leave();
}

/* A cell is zeroed now, so that a dangling pointer to it keeps nothing else alive. */
void kgc_free_headerless_(void *object)
{
    struct freed_cells *freed = &enter("GC_free")->allocator.freed;
    uintptr_t start = (uintptr_t)object;
    struct span *span = span_of(start);
    if (likely(is_headerless(start))) {
        bool is_large = span->size_class == NO_CLASS;
        store_relaxed(&freed->freed_bytes, freed->freed_bytes + headerless_size(span, start));
        if (is_uncollectable(start))
            uncollectable_remove(start);
        if (!is_large && must_be_zeroed(headerless_kind(span)))
            memset(object, 0, span->geometry.cell);
        freed_add(freed, span, start);
        if (is_large)
            destroy_freed_spans();
    }
    leave();
}

struct kgc_object_ kgc_object_at_(const void *address)
{
    uintptr_t object = has_started() ? allocated_object_at((uintptr_t)address) : 0;
    if (!object || object > (uintptr_t)address)
        return (struct kgc_object_){0};
    const struct span *span = span_of(object);
    if (unlikely(geometry_header(&span->geometry)))
        return (struct kgc_object_){(char *)object, shape_size(object_shape(object)),
                                    is_plain(object) ? KGC_SCANNED_ : 0, true};
    return (struct kgc_object_){
        (char *)object, headerless_size(span, object),
        headerless_kind(span) | (is_uncollectable(object) ? KGC_UNCOLLECTABLE_ : 0), false};
}

struct kgc_freed_ kgc_count_freed_(void)
{
    struct kgc_freed_ totals = {0, spent_credit_bytes()};
    for (const struct mutator *mutator = first_mutator(); mutator; mutator = mutator->next) {
        totals.freed_bytes += load_relaxed(&mutator->allocator.freed.freed_bytes);
        totals.reused_bytes += load_relaxed(&mutator->allocator.freed.reused_bytes);
    }
    return totals;
}
