/* Bump'n'pop allocation from the spans that one thread owns, one for each size class. Its
 * nursery, if it has one, is retired with them. */
#ifndef KGC_HEAP_ALLOCATOR_H
#define KGC_HEAP_ALLOCATOR_H

#include "heap/nursery.h"

/* The collector reads `spans` and the cursors while the owner is parked, so all access to them
 * is atomic. A run's true end is its span's `fill`: the cursor's limit may be closed. */
struct allocator {
    struct kgc_cursor_ *inline_cursors;
    uint8_t *cards; /* the table that the owner's stores dirty, or NULL if it makes none */
    unsigned epoch;
    struct nursery *nursery;
    /* Whether it has used up a span since they were last all retired, and in the time before. */
    bool is_busy;
    bool was_busy;
    uint8_t shared_cells[MOVABLE_CLASSES]; /* taken since then from spans that it does not own */
    struct span *spans[SIZE_CLASSES];
    struct kgc_cursor_ other_cursors[SIZE_CLASSES - KGC_SMALL_CLASSES_];
};

/* What an allocator owned at one moment. */
struct holdings {
    unsigned epoch;
    size_t count;
    struct {
        struct span *span;
        uintptr_t next;
    } runs[SIZE_CLASSES];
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

/* A thread that allocates little shares its spans with other such threads, a cell at a time. These
 * take a zeroed cell from a shared span, or give 0, and share the span that it owns. */
uintptr_t allocator_take_shared(struct allocator *allocator, unsigned size_class);
void allocator_share(struct allocator *allocator, unsigned size_class);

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
