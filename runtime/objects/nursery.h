/* A nursery is the spans from which one thread allocates private objects: those that only its own
 * stack and its other private objects point to. The thread frees them alone, with no handshake.
 * Two bitmaps give the state of a cell that is not old:
 *
 *                 young bit   private bits
 *     free            0            1
 *     private         1            1
 *     published       1            0
 *
 * The young bit is at the object's address. The private bits cover the whole object, so that a
 * store can test its slot. No granule holds slots of two objects, since a header lies between them.
 * Outside nurseries no private bit is set, so retiring a nursery publishes all its objects at once.
 *
 * Cells count as private from when they are zeroed and handed to the inline paths. One that was
 * never taken is an empty object, which dies like any other. */
#ifndef KGC_OBJECTS_NURSERY_H
#define KGC_OBJECTS_NURSERY_H

#include "objects/span.h"

#define LARGEST_PRIVATE_CELL (16 * KIB)

/* The most objects that one publication or collection visits, which bounds its time. */
enum { MOST_WALKED = 8192 };

/* The spans of one class, and how far allocation has got since the last collection. */
struct nursery_class {
    struct span *first;
    struct span *current;
    size_t word; /* of the bitmaps of `current` */
};

/* The collector reads it while the owner is parked, so what nursery_note reads is atomic. */
struct nursery {
    struct kgc_cells_ cells[MOVABLE_CLASSES]; /* first, since the inline store names it by this */
    struct kgc_cursor_ *cursors;              /* of the thread that is using it */
    uintptr_t run_ends[KGC_SMALL_CLASSES_];   /* 0 where the cursor is not this nursery's */
    bool was_emptied;
    size_t blocks;
    /* In bytes, since the last collection. */
    size_t survived;
    size_t handed_out;
    size_t published;
    size_t handed_out_in_rows;
    size_t objects_walked; /* since then too */
    bool has_runs;
    struct nursery_class classes[MOVABLE_CLASSES];
    uintptr_t walked[MOST_WALKED];
};

/* What a nursery held at one moment. */
struct nursery_holdings {
    size_t bytes;
    size_t count;
    struct span *chains[MOVABLE_CLASSES];
};

/* The size of the spans in all of them. */
size_t nurseries_bytes(void);

/* NULL if there is no memory. */
struct nursery *nursery_create(void);
void nursery_destroy(struct nursery *nursery);

/* For a listed span or a new one. */
void nursery_add(struct nursery *nursery, struct span *span);
/* Hands more cells to the inline paths. Returns false if the class has none left. */
bool nursery_refill(struct nursery *nursery, unsigned size_class);
/* Lets the inline paths use the runs again. */
void nursery_open(struct nursery *nursery);
/* The class's cursor is needed for another span. */
void nursery_drop_run(struct nursery *nursery, unsigned size_class);

/* Frees every private object, and makes the first `survivors` of `walked`, which a walk has
 * published, private again. Retires the spans that are full. Returns the bytes that it freed. */
size_t nursery_sweep(struct nursery *nursery, unsigned epoch, size_t survivors);
/* The bytes of all objects, private or not, that it has not yet counted as allocated. */
size_t nursery_uncounted_bytes(const struct nursery *nursery);

/* Retiring all the spans, in the steps of objects/allocator.h. */
void nursery_note(const struct nursery *nursery, struct nursery_holdings *holdings);
void nursery_holdings_retire(const struct nursery_holdings *holdings, unsigned epoch);
/* For an owner that wakes while the collector is doing that: no object may still look private. */
void nursery_publish_all(const struct nursery *nursery);
void nursery_forget(struct nursery *nursery);
/* All three steps, for the owner. */
void nursery_retire(struct nursery *nursery, unsigned epoch);
/* The same when no cycle is coming for the room that is left. */
void nursery_abandon(struct nursery *nursery, unsigned epoch);

/* A zeroed cell that has been handed out, or 0. */
ALWAYS_INLINE uintptr_t nursery_take(struct nursery *nursery, unsigned size_class)
{
    size_t cell = size_classes[size_class].geometry.cell;
    struct kgc_cells_ *cells = &nursery->cells[size_class];
    uint64_t bits = cells->free;
    if (bits) {
        store_relaxed(&cells->free, bits & (bits - 1));
        return cells->first + lowest_bit(bits) * cell;
    }
    if (size_class >= KGC_SMALL_CLASSES_)
        return 0;
    uintptr_t object = nursery->cursors[size_class].next;
    if (object >= nursery->run_ends[size_class])
        return 0;
    store_relaxed(&nursery->cursors[size_class].next, object + cell);
    return object;
}

/* For an address in the heap. A free cell of a nursery passes too. */
ALWAYS_INLINE bool is_private(uintptr_t address)
{
    return load_relaxed(bitmap_word(heap.private_bits, address)) & bitmap_bit(address);
}

ALWAYS_INLINE bool nursery_holds(const struct nursery *nursery, uintptr_t address)
{
    return load_relaxed(&heap.nurseries[block_of(address).index]) == nursery;
}

/* Sets or clears the private bits of an object in the caller's own nursery. */
ALWAYS_INLINE void set_privacy(uintptr_t object, size_t cell, bool is_set)
{
    uint64_t *word = bitmap_word(heap.private_bits, object);
    uint64_t *last = bitmap_word(heap.private_bits, object + cell - GRANULE);
    uint64_t bits = -bitmap_bit(object);
    for (; unlikely(word < last); word++, bits = ~UINT64_C(0))
        store_relaxed(word, is_set ? *word | bits : *word & ~bits);
    bits &= (bitmap_bit(object + cell - GRANULE) << 1) - 1;
    store_relaxed(word, is_set ? *word | bits : *word & ~bits);
}

#endif
