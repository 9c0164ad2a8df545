#include "heap/sweep.h"

#include "heap/chunks.h"
#include "heap/hashes.h"
#include "heap/span_lists.h"
#include "os/report.h"

#include <string.h>

enum { SCRIBBLE = 0xdb };

static uint64_t *words_of(uint64_t *bitmap, const struct span *span)
{
    return bitmap_word(bitmap, span_start(span));
}

static void scribble(const struct span *span, size_t word, uint64_t dead)
{
    uintptr_t start = span_start(span) + word * BYTES_PER_BITMAP_WORD;
    for (; dead; dead &= dead - 1) {
        uintptr_t object = span_object_at(span, start + lowest_bit(dead) * GRANULE);
        ASSERT(object > HEADER, "a white bit marks an object");
        uintptr_t end = object - HEADER + span->geometry.cell;
        /* An object that was resized has given some of its chunks away. */
        for (uintptr_t at = object - HEADER; at < end; at = round_up(at + 1, CHUNK)) {
            if (chunk_is_committed(heap_offset(at) / CHUNK))
                memset((void *)at, SCRIBBLE, min_size(end, round_up(at + 1, CHUNK)) - at);
        }
    }
}

static void clear_hashes(const struct span *span, size_t word, uint64_t dead)
{
    for (; dead; dead &= dead - 1)
        hash_clear(span_start(span) + word * BYTES_PER_BITMAP_WORD + lowest_bit(dead) * GRANULE);
}

/* Returns how many old cells are left. */
FOR_EACH_CPU static size_t remove_dead(uint64_t *old, uint64_t *dead, size_t words)
{
    size_t cells = 0;
    for (size_t i = 0; i < words; i++) {
        uint64_t bits = old[i] & ~dead[i];
        if (dead[i]) {
            store_relaxed(&old[i], bits);
            store_relaxed(&dead[i], 0);
        }
        cells += count_bits(bits);
    }
    return cells;
}

void sweep_span(struct span *span, uint64_t *dead)
{
    uint64_t *dead_words = words_of(dead, span);
    size_t words = span_bitmap_words(span);
    for (size_t i = 0; heap.scribbles && i < words; i++)
        scribble(span, i, dead_words[i]);
    for (size_t i = 0; span_has_hashes(span) && i < words; i++)
        clear_hashes(span, i, dead_words[i]);
    span->old_cells = (uint16_t)remove_dead(words_of(heap.old, span), dead_words, words);
}

void file_span(struct span *span, bool scarce)
{
    size_t free_cells = span->geometry.cells - span->old_cells;
    if (!span->old_cells)
        span_destroy(span);
    else if (free_cells && (scarce || free_cells * 10 >= span->geometry.cells))
        spans_list(span);
}

/* The bits, in one word of a bitmap, of the span's objects that lie below `fill`. */
ALWAYS_INLINE uint64_t filled_objects(const struct span *span, size_t word, size_t fill_granule)
{
    if (span->size_class == NO_CLASS)
        return word + 1 == span_bitmap_words(span) ? bitmap_bit(span->geometry.first) : 0;
    return size_classes[span->size_class].objects[word] & low_bits(excess(fill_granule, word * 64));
}

/* Gives the young objects old bits, and bits in `white` if there is one. Returns their number.
 * `old_cells` counts them too, unless they are white to a minor cycle, which may free them. */
FOR_EACH_CPU static size_t adopt(struct span *span, uint64_t *white)
{
    uint64_t *old = words_of(heap.old, span);
    uint64_t *white_words = white ? words_of(white, span) : NULL;
    size_t fill_granule = (span->fill - span_start(span)) / GRANULE;
    size_t young_cells = 0;
    size_t old_cells = 0;
    for (size_t i = 0, words = span_bitmap_words(span); i < words; i++) {
        uint64_t young = filled_objects(span, i, fill_granule) & ~old[i];
        young_cells += count_bits(young);
        old_cells += count_bits(old[i]);
        store_relaxed(&old[i], old[i] | young);
        if (white_words)
            store_relaxed(&white_words[i], young);
    }
    span->old_cells = (uint16_t)(old_cells + young_cells);
    if (span->is_unswept)
        sweep_span(span, heap.white[MAJOR]);
    span->is_unswept = false;
    if (white)
        span->old_cells -= (uint16_t)young_cells;
    span->is_held = true;
    span_set_flags(span, white && young_cells);
    /* Release: pairs with allocated_object_at, which then finds the old bits. */
    store_release(&span->fill, 0);
    return young_cells;
}

static void whiten_old_objects(void)
{
    for (struct span *span = NULL; (span = span_next_adopted(span));) {
        const uint64_t *old = words_of(heap.old, span);
        uint64_t *white = words_of(heap.white[MAJOR], span);
        for (size_t i = 0, words = span_bitmap_words(span); i < words; i++)
            store_relaxed(&white[i], old[i]);
    }
}

void adopt_and_whiten(enum cycle_kind kind, unsigned epoch, struct adoption *adoption)
{
    *adoption = (struct adoption){.chain = spans_take_retired(epoch)};
    for (struct span *span = adoption->chain; span; span = span_chain_next(span)) {
        size_t bytes = adopt(span, kind == MINOR ? heap.white[MINOR] : NULL) * span->geometry.cell;
        adoption->young_bytes += bytes;
        adoption->young_bytes_in[span->size_class] += bytes;
    }
    if (kind == MAJOR)
        whiten_old_objects();
}

void blacken_all(enum cycle_kind kind)
{
    for (struct span *span = NULL; (span = span_next_adopted(span));) {
        uint64_t *white = words_of(heap.white[kind], span);
        for (size_t i = 0, words = span_bitmap_words(span); i < words; i++)
            store_relaxed(&white[i], 0);
    }
}

size_t sweep_minor(const struct adoption *adoption)
{
    size_t survived = 0;
    for (struct span *span = adoption->chain, *next = NULL; span; span = next) {
        next = span_chain_next(span);
        size_t before = span_old_bytes(span);
        sweep_span(span, heap.white[MINOR]);
        survived += span_old_bytes(span) - before;
        span_set_flags(span, false);
        file_span(span, false);
    }
    return survived;
}

static size_t marked_cells(const struct span *span)
{
    const uint64_t *old = words_of(heap.old, span);
    const uint64_t *white = words_of(heap.white[MAJOR], span);
    size_t cells = 0;
    for (size_t i = 0, words = span_bitmap_words(span); i < words; i++)
        cells += count_bits(old[i] & ~white[i]);
    return cells;
}

size_t sweep_major(void)
{
    spans_recall_listed();
    size_t live = 0;
    for (struct span *span = span_next_adopted(NULL), *next = NULL; span; span = next) {
        next = span_next_adopted(span);
        if (!span->is_held) {
            /* Its owner may have skipped a dead cell. Without its old bit, that cell would pass
             * for a young object, with dangling fields. So this waits for the next adoption. */
            span->is_unswept = true;
            live += marked_cells(span) * span->geometry.cell;
            continue;
        }
        sweep_span(span, heap.white[MAJOR]);
        live += span_old_bytes(span);
        if (!span->old_cells && !span->is_merged)
            span_destroy(span);
    }
    return live;
}

void file_spans_of_copies(bool scarce)
{
    for (struct span *span = spans_take_retired(COPIES_EPOCH), *next = NULL; span; span = next) {
        next = span_chain_next(span);
        adopt(span, NULL);
        file_span(span, scarce);
    }
}
