/* Bump'n'pop allocation from the spans that one thread owns, one for each size class. Its
 * nursery, if it has one, is retired with them. */
#ifndef KGC_OBJECTS_ALLOCATOR_H
#define KGC_OBJECTS_ALLOCATOR_H

#include "objects/freed.h"
#include "objects/nursery.h"

/* The collector reads `spans` and the cursors while the owner is parked, so all access to them
 * is atomic. A run's true end is its span's `fill`: the cursor's limit may be closed. */
struct allocator {
    struct kgc_cursor_ *inline_cursors;
    uint8_t *cards; /* the table that the owner's stores dirty, or NULL if it makes none */
    unsigned epoch;
    struct nursery *nursery;
    /* Whether it has allocated much since its spans were last retired, and in the time before. */
    bool is_busy;
    bool was_busy;
    /* Of the runs that it has taken since then from shared spans. */
    size_t shared_bytes;
    uint8_t shared_runs[MOVABLE_CLASSES];
    uintptr_t shared_ends[MOVABLE_CLASSES]; /* 0 unless the cursor is in one */
    struct span *spans[SIZE_CLASSES];
    struct kgc_cursor_ other_cursors[SIZE_CLASSES - KGC_SMALL_CLASSES_];
    struct freed_cells freed;
};

/* What an allocator owned at one moment. */
struct holdings {
    unsigned epoch;
    size_t count;
    struct {
        struct span *span;
        uintptr_t next;
    } runs[SIZE_CLASSES];
    size_t shared_bytes;
    struct nursery_holdings nursery;
};

/* A zeroed cell from the span that it owns, or 0 if it now owns none of that class. */
uintptr_t allocator_take(struct allocator *allocator, unsigned size_class);
/* Takes back the cell that it gave last. */
void allocator_untake(struct allocator *allocator, unsigned size_class, uintptr_t object);
/* Says that the cell that it gave last holds a copy, which is old and no new allocation. */
void allocator_keep_copy(struct allocator *allocator, unsigned size_class, uintptr_t object);

/* Each of these gives it a span for a class in which it owns none. */
bool allocator_own_listed(struct allocator *allocator, unsigned size_class);
void allocator_own(struct allocator *allocator, struct span *span);

/* Many threads would hold much memory if each owned a span of every class that it has used. So they
 * can take runs of up to `longest` bytes from spans that they share. A run counts as allocated from
 * then on: what is left of it is empty objects. These give its first cell. The first gives 0 if no
 * span is shared, and the second shares a listed or new one. */
uintptr_t allocator_take_shared(struct allocator *allocator, unsigned size_class, size_t longest);
uintptr_t allocator_share(struct allocator *allocator, struct span *span, size_t longest);
/* The next cell of the run that it has for a movable class, or 0. */
uintptr_t allocator_continue_shared(struct allocator *allocator, unsigned size_class);

/* For any thread. It counts lists of freed cells, and leaves out the nursery. */
bool allocator_owns_any(struct allocator *allocator);
/* What it has given out from the spans that it owns, which counts when they are retired. */
size_t allocator_uncounted_bytes(struct allocator *allocator);

/* Lets the inline paths use the runs again. */
void allocator_open(struct allocator *allocator);
/* `in_fast_path`: the owner may be about to take the cell at a cursor, which must count. */
void allocator_retire_all(struct allocator *allocator, bool in_fast_path);
/* The same for an owner that is leaving. No cycle is coming for the room that is left. */
void allocator_abandon_all(struct allocator *allocator);

/* Retiring in steps, for another thread: it takes note, makes sure that the owner did not run
 * meanwhile, and retires. The owner then forgets. */
void allocator_note_holdings(struct allocator *allocator, struct holdings *holdings);
void holdings_retire(const struct holdings *holdings, bool in_fast_path);
void allocator_forget_all(struct allocator *allocator);

/* A zeroed cell from its span or its shared run, or 0. */
ALWAYS_INLINE uintptr_t allocator_take_any(struct allocator *allocator, unsigned size_class)
{
    if (allocator->spans[size_class])
        return allocator_take(allocator, size_class);
    return size_class < MOVABLE_CLASSES && allocator->shared_ends[size_class]
               ? allocator_continue_shared(allocator, size_class)
               : 0;
}

/* The same as allocator_take for a class that is not inline, but only from the present run. */
ALWAYS_INLINE uintptr_t allocator_bump(struct allocator *allocator, unsigned size_class,
                                       size_t cell)
{
    struct kgc_cursor_ *cursor = &allocator->other_cursors[size_class - KGC_SMALL_CLASSES_];
    uintptr_t object = cursor->next;
    if (unlikely(object + cell > cursor->limit))
        return 0;
    store_relaxed(&cursor->next, object + cell);
    return object;
}

#endif
