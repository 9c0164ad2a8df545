#include "objects/nursery.h"

#include "objects/span_lists.h"
#include "objects/sweep.h"
#include "os/memory.h"

/* A span leaves once fewer than one in this many of its cells are free. */
enum { FULL_SHARE = 32 };

PER_HEAP static size_t all_blocks OWN_CACHE_LINE;

size_t nurseries_bytes(void)
{
    return load_relaxed(&all_blocks) * BLOCK;
}

struct nursery *nursery_create(void)
{
    return os_map(sizeof(struct nursery));
}

void nursery_destroy(struct nursery *nursery)
{
    os_unmap(nursery, sizeof *nursery);
}

static size_t all_words(const struct span *span)
{
    return span->geometry.blocks * WORDS_PER_BLOCK;
}

static void set_owner(const struct span *span, struct nursery *nursery)
{
    for (size_t i = 0; i < span->geometry.blocks; i++)
        store_relaxed(&heap.nurseries[span_block(span).index + i], nursery);
}

/* Adding one just above a cell's first bit carries as far as the next cell's. */
static void make_free_cells_private(const struct span *span)
{
    const uint64_t *objects = size_classes[span->size_class].objects;
    const uint64_t *old = span_words(heap.old, span);
    const uint64_t *young = span_words(heap.young, span);
    uint64_t *private_bits = span_words(heap.private_bits, span);
    uint64_t carry = 0;
    for (size_t i = 0, words = all_words(span); i < words; i++) {
        uint64_t firsts = objects[i] & ~(load_relaxed(&old[i]) | young[i]);
        uint64_t inside = ~objects[i];
        uint64_t sum = 0;
        carry = __builtin_add_overflow(inside, firsts << 1 | carry, &sum) | firsts >> 63;
        store_relaxed(&private_bits[i], firsts | (inside & ~sum));
    }
}

void nursery_add(struct nursery *nursery, struct span *span)
{
    struct nursery_class *class = &nursery->classes[span->size_class];
    struct span **link = class->current ? &class->current->next_in_nursery : &class->first;
    store_relaxed(&span->fill, span_object(span, 0));
    span->has_young_bits = true;
    set_owner(span, nursery);
    make_free_cells_private(span);
    span->next_in_nursery = *link;
    store_relaxed(link, span);
    class->current = span;
    class->word = 0;
    nursery->blocks += span->geometry.blocks;
    fetch_add(&all_blocks, span->geometry.blocks);
}

/* A fast path that a signal interrupted may have written its cells back after they were dropped. */
void nursery_open(struct nursery *nursery)
{
    for (size_t i = 0; i < KGC_SMALL_CLASSES_; i++) {
        if (nursery->was_emptied)
            store_relaxed(&nursery->cells[i].free, 0);
        if (nursery->run_ends[i])
            store_relaxed(&nursery->cursors[i].limit, nursery->run_ends[i]);
    }
    nursery->was_emptied = false;
}

static size_t left_in_run(const struct nursery *nursery, size_t size_class)
{
    return size_class < KGC_SMALL_CLASSES_
               ? excess(load_relaxed(&nursery->run_ends[size_class]),
                        load_relaxed(&nursery->cursors[size_class].next))
               : 0;
}

void nursery_drop_run(struct nursery *nursery, unsigned size_class)
{
    if (size_class >= KGC_SMALL_CLASSES_ || !nursery->run_ends[size_class])
        return;
    store_relaxed(&nursery->handed_out,
                  excess(nursery->handed_out, left_in_run(nursery, size_class)));
    store_relaxed(&nursery->cursors[size_class].limit, 0);
    store_relaxed(&nursery->run_ends[size_class], 0);
}

FOR_EACH_CPU static size_t untaken_bytes(const struct nursery *nursery)
{
    size_t bytes = 0;
    for (size_t i = 0; i < MOVABLE_CLASSES; i++) {
        if (load_relaxed(&nursery->classes[i].first))
            bytes += left_in_run(nursery, i) + count_bits(load_relaxed(&nursery->cells[i].free)) *
                                                   size_classes[i].geometry.cell;
    }
    return bytes;
}

size_t nursery_uncounted_bytes(const struct nursery *nursery)
{
    return excess(load_relaxed(&nursery->survived) + load_relaxed(&nursery->handed_out),
                  untaken_bytes(nursery));
}

static void start_class_again(struct nursery *nursery, unsigned size_class)
{
    struct nursery_class *class = &nursery->classes[size_class];
    nursery_drop_run(nursery, size_class);
    store_relaxed(&nursery->cells[size_class].free, 0);
    class->current = class->first;
    class->word = 0;
}

static void start_counts_again(struct nursery *nursery, size_t survived)
{
    nursery->has_runs = nursery->handed_out_in_rows >= nursery->handed_out / 8 * 7;
    nursery->handed_out_in_rows = 0;
    store_relaxed(&nursery->survived, survived);
    store_relaxed(&nursery->handed_out, 0);
    nursery->published = nursery->objects_walked = 0;
}

static void publish_span(const struct span *span)
{
    uint64_t *private_bits = span_words(heap.private_bits, span);
    for (size_t i = 0, words = all_words(span); i < words; i++)
        store_relaxed(&private_bits[i], 0);
    set_owner(span, NULL);
}

static void retire(struct span *span, unsigned epoch)
{
    publish_span(span);
    fetch_sub(&all_blocks, span->geometry.blocks);
    spans_retire(epoch, span, 0);
}

/* Returns how many cells are free now, or 0 if the span still holds a private object. */
FOR_EACH_CPU static size_t free_private_cells(const struct span *span)
{
    const uint64_t *objects = size_classes[span->size_class].objects;
    const uint64_t *private_bits = span_words(heap.private_bits, span);
    uint64_t *young = span_words(heap.young, span);
    size_t words = span_bitmap_words(span);
    for (size_t i = 0; unlikely(cells_need_wiping(span)) && i < words; i++)
        wipe_cells(span, i, young[i] & private_bits[i]);
    size_t cells = 0;
    for (size_t i = 0; i < words; i++) {
        store_relaxed(&young[i], young[i] & ~private_bits[i]);
        cells += count_bits(objects[i] & private_bits[i]);
    }
    return cells;
}

static bool holds_private_object(const struct span *span)
{
    const uint64_t *private_bits = span_words(heap.private_bits, span);
    const uint64_t *young = span_words(heap.young, span);
    uint64_t any = 0;
    for (size_t i = 0, words = span_bitmap_words(span); i < words; i++)
        any |= young[i] & private_bits[i];
    return any;
}

/* A full span stays while it holds a private object, which others may point to. */
static void retire_full_spans(struct nursery *nursery, struct span **link, unsigned epoch)
{
    for (struct span *span = NULL; (span = *link);) {
        size_t free_bytes = span->handed_out;
        if (free_bytes * FULL_SHARE >= span->geometry.blocks * BLOCK ||
            holds_private_object(span)) {
            link = &span->next_in_nursery;
            continue;
        }
        store_relaxed(link, span->next_in_nursery);
        nursery->blocks -= span->geometry.blocks;
        retire(span, epoch);
    }
}

size_t nursery_sweep(struct nursery *nursery, unsigned epoch, size_t survivors)
{
    size_t uncounted = nursery_uncounted_bytes(nursery);
    for (unsigned i = 0; i < MOVABLE_CLASSES; i++) {
        for (struct span *span = nursery->classes[i].first; span; span = span->next_in_nursery)
            span->handed_out = (uint32_t)(free_private_cells(span) * span->geometry.cell);
    }
    size_t survived = 0;
    for (size_t i = 0; i < survivors; i++) {
        size_t cell = span_of(nursery->walked[i])->geometry.cell;
        set_privacy(nursery->walked[i], cell, true);
        survived += cell;
    }
    for (unsigned i = 0; i < MOVABLE_CLASSES; i++) {
        if (!nursery->classes[i].first)
            continue;
        retire_full_spans(nursery, &nursery->classes[i].first, epoch);
        start_class_again(nursery, i);
    }
    /* A stale word on the stack can keep a cell that was never taken. */
    survived = min_size(survived, uncounted);
    size_t published = min_size(excess(nursery->published, survived), uncounted - survived);
    size_t freed = uncounted - survived - published;
    spans_count_private(published, freed);
    start_counts_again(nursery, survived);
    return freed;
}

FOR_EACH_CPU static size_t count_free_cells(const struct span *span)
{
    const uint64_t *objects = size_classes[span->size_class].objects;
    const uint64_t *private_bits = span_words(heap.private_bits, span);
    const uint64_t *young = span_words(heap.young, span);
    size_t cells = 0;
    for (size_t i = 0, words = span_bitmap_words(span); i < words; i++)
        cells += count_bits(objects[i] & private_bits[i] & ~young[i]);
    return cells;
}

void nursery_abandon(struct nursery *nursery, unsigned epoch)
{
    size_t unused = untaken_bytes(nursery);
    for (size_t i = 0; i < MOVABLE_CLASSES; i++) {
        for (const struct span *span = nursery->classes[i].first; span;
             span = span->next_in_nursery)
            unused += count_free_cells(span) * span->geometry.cell;
    }
    spans_count_waste(unused);
    nursery_retire(nursery, epoch);
}

void nursery_note(const struct nursery *nursery, struct nursery_holdings *holdings)
{
    holdings->bytes = nursery_uncounted_bytes(nursery);
    holdings->count = 0;
    for (size_t i = 0; i < MOVABLE_CLASSES; i++) {
        struct span *first = load_relaxed(&nursery->classes[i].first);
        if (first)
            holdings->chains[holdings->count++] = first;
    }
}

static void retire_chain(struct span *span, unsigned epoch)
{
    for (struct span *next = NULL; span; span = next) {
        next = span->next_in_nursery;
        retire(span, epoch);
    }
}

void nursery_holdings_retire(const struct nursery_holdings *holdings, unsigned epoch)
{
    for (size_t i = 0; i < holdings->count; i++)
        retire_chain(holdings->chains[i], epoch);
    spans_count_private(holdings->bytes, 0);
}

void nursery_publish_all(const struct nursery *nursery)
{
    for (size_t i = 0; i < MOVABLE_CLASSES; i++) {
        for (const struct span *span = nursery->classes[i].first; span;
             span = span->next_in_nursery)
            publish_span(span);
    }
}

void nursery_forget(struct nursery *nursery)
{
    for (unsigned i = 0; nursery->blocks && i < MOVABLE_CLASSES; i++) {
        store_relaxed(&nursery->classes[i].first, NULL);
        start_class_again(nursery, i);
    }
    nursery->was_emptied = true;
    nursery->blocks = 0;
    start_counts_again(nursery, 0);
}

void nursery_retire(struct nursery *nursery, unsigned epoch)
{
    if (!nursery->blocks)
        return;
    spans_count_private(nursery_uncounted_bytes(nursery), 0);
    for (size_t i = 0; i < MOVABLE_CLASSES; i++)
        retire_chain(nursery->classes[i].first, epoch);
    nursery_forget(nursery);
}
