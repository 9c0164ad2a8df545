#include "objects/sweep.h"

#include "memory/chunks.h"
#include "objects/hashes.h"
#include "objects/span_lists.h"
#include "os/report.h"

#include <string.h>

enum { SCRIBBLE = 0xdb };

static void scribble(const struct span *span, size_t word, uint64_t dead)
{
    uintptr_t start = span_start(span) + word * BYTES_PER_BITMAP_WORD;
    for (; dead; dead &= dead - 1) {
        uintptr_t object = span_object_at(span, start + lowest_bit(dead) * GRANULE);
        ASSERT(object > HEADER, "a white bit marks an object");
        uintptr_t cell = object - geometry_header(&span->geometry);
        uintptr_t end = cell + span->geometry.cell;
        /* An object that was resized has given some of its chunks away. */
        for (uintptr_t at = cell; at < end; at = round_up(at + 1, CHUNK)) {
            if (chunk_is_committed(chunk_of(at)))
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
            /* Release, here and for is_unswept: pairs with is_survivor. */
            store_release(&dead[i], 0);
        }
        cells += count_bits(bits);
    }
    return cells;
}

void wipe_cells(const struct span *span, size_t word, uint64_t dead)
{
    if (heap.scribbles)
        scribble(span, word, dead);
    if (span_has_hashes(span))
        clear_hashes(span, word, dead);
}

void sweep_span(struct span *span, uint64_t *dead)
{
    uint64_t *dead_words = span_words(dead, span);
    size_t words = span_bitmap_words(span);
    for (size_t i = 0; cells_need_wiping(span) && i < words; i++)
        wipe_cells(span, i, dead_words[i]);
    span->has_white_allocations = false;
    span->old_cells = (uint16_t)remove_dead(span_words(heap.old, span), dead_words, words);
}

bool is_worth_listing(const struct span *span, size_t used_cells)
{
    return (span->geometry.cells - used_cells) * 25 >= span->geometry.cells;
}

void file_span(struct span *span, bool scarce)
{
    if (!span->old_cells)
        span_destroy(span);
    else if (scarce ? span_free_bytes(span) : is_worth_listing(span, span->old_cells))
        spans_list(span);
}

/* Gives the young objects old bits, and bits in `white` if there is one. Returns their number.
 * `old_cells` counts them too, unless they are white to a minor cycle, which may free them. */
FOR_EACH_CPU static size_t adopt(struct span *span, uint64_t *white)
{
    uint64_t *old = span_words(heap.old, span);
    uint64_t *white_words = white ? span_words(white, span) : NULL;
    size_t fill_granule = (span->fill - span_start(span)) / GRANULE;
    uint64_t *born = span->has_young_bits ? span_words(heap.young, span) : NULL;
    size_t young_cells = 0;
    size_t old_cells = 0;
    for (size_t i = 0, words = span_bitmap_words(span); i < words; i++) {
        uint64_t young = (born ? born[i] : 0) | (filled_objects(span, i, fill_granule) & ~old[i]);
        young_cells += count_bits(young);
        old_cells += count_bits(old[i]);
        store_relaxed(&old[i], old[i] | young);
        /* Release: pairs with cell_is_allocated, which then finds the old bits. */
        if (born)
            store_release(&born[i], 0);
        if (white_words)
            store_relaxed(&white_words[i], white_words[i] | young);
    }
    span->old_cells = (uint16_t)(old_cells + young_cells);
    if (span->is_unswept)
        sweep_span(span, heap.white[MAJOR]);
    store_release(&span->is_unswept, false);
    span->has_young_bits = false;
    if (white == heap.white[MINOR])
        span->old_cells -= (uint16_t)young_cells;
    span->is_held = true;
    span_set_flags(span, white == heap.white[MINOR] && young_cells);
    /* Release: pairs with cell_is_allocated, which then finds the old bits. */
    store_release(&span->fill, 0);
    return young_cells;
}

static void adopt_and_count(struct span *span, uint64_t *white, struct adoption *adoption)
{
    size_t bytes = adopt(span, white) * span->geometry.cell;
    adoption->young_bytes += bytes;
    adoption->young_bytes_in[span->size_class] += bytes;
}

static void whiten_old_objects(void)
{
    for (struct span *span = NULL; (span = span_next_adopted(span));) {
        const uint64_t *old = span_words(heap.old, span);
        uint64_t *white = span_words(heap.white[MAJOR], span);
        for (size_t i = 0, words = span_bitmap_words(span); i < words; i++)
            store_relaxed(&white[i], old[i]);
    }
}

void adopt_and_whiten(enum cycle_kind kind, unsigned epoch, struct adoption *adoption)
{
    *adoption = (struct adoption){.chain = spans_take_retired(epoch)};
    for (struct span *span = adoption->chain; span; span = span_chain_next(span))
        adopt_and_count(span, kind == MINOR ? heap.white[MINOR] : NULL, adoption);
    if (kind == MAJOR)
        whiten_old_objects();
}

void adopt_as_white(struct span *span, struct adoption *adoption)
{
    ASSERT(!span->is_unswept, "a major cycle begins by adopting every span that was not swept");
    adopt_and_count(span, heap.white[MAJOR], adoption);
    span->has_white_allocations = true;
}

void blacken_all(enum cycle_kind kind)
{
    for (struct span *span = NULL; (span = span_next_adopted(span));) {
        uint64_t *white = span_words(heap.white[kind], span);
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

FOR_EACH_CPU static size_t count_marked(const struct span *span, enum cycle_kind kind)
{
    const uint64_t *old = span_words(heap.old, span);
    const uint64_t *white = span_words(heap.white[kind], span);
    size_t cells = 0;
    for (size_t i = 0, words = span_bitmap_words(span); i < words; i++)
        cells += count_bits(load_relaxed(&old[i]) & ~white[i]);
    return cells;
}

size_t marked_cells(const struct span *span, enum cycle_kind kind)
{
    return count_marked(span, kind);
}

size_t marked_bytes(enum cycle_kind kind)
{
    size_t bytes = 0;
    for (const struct span *span = NULL; (span = span_next_adopted(span));)
        bytes += marked_cells(span, kind) * span->geometry.cell;
    return bytes;
}

static void count_as_live(struct swept *swept, const struct span *span, size_t bytes)
{
    swept->live += bytes;
    swept->leaves += span->traits.is_leaf ? bytes : 0;
}

struct swept sweep_major(void)
{
    spans_recall_listed();
    struct swept swept = {0};
    for (struct span *span = span_next_adopted(NULL), *next = NULL; span; span = next) {
        next = span_next_adopted(span);
        swept.dead += span_old_bytes(span);
        if (!span->is_held) {
            /* Its owner may have skipped a dead cell. Without its old bit, that cell would pass
             * for a young object, with dangling fields. So this waits for the next adoption. */
            store_release(&span->is_unswept, true);
            count_as_live(&swept, span, marked_cells(span, MAJOR) * span->geometry.cell);
            continue;
        }
        sweep_span(span, heap.white[MAJOR]);
        count_as_live(&swept, span, span_old_bytes(span));
        if (!span->old_cells && !span->is_merged) {
            swept.freed_blocks += span->geometry.blocks * BLOCK;
            span_destroy(span);
        } else if (span->traits.space != MOVABLE && !span->is_merged) {
            swept.holes += span_free_bytes(span);
        }
    }
    swept.dead = excess(swept.dead, swept.live);
    return swept;
}

/* Gives the young objects young bits, so that they no longer depend on `fill`. Returns their
 * number.
 */
FOR_EACH_CPU static size_t record_young(struct span *span)
{
    const uint64_t *old = span_words(heap.old, span);
    uint64_t *young = span_words(heap.young, span);
    size_t fill_granule = (span->fill - span_start(span)) / GRANULE;
    size_t cells = 0;
    for (size_t i = 0, words = span_bitmap_words(span); i < words; i++) {
        store_relaxed(&young[i], young[i] | (filled_objects(span, i, fill_granule) & ~old[i]));
        cells += count_bits(young[i]);
    }
    span->has_young_bits = true;
    /* Release: pairs with cell_is_allocated, which then finds the young bits. */
    store_release(&span->fill, span_object(span, 0));
    return cells;
}

void sweep_retired(unsigned epoch)
{
    for (struct span *span = spans_take_retired(epoch), *next = NULL; span; span = next) {
        next = span_chain_next(span);
        size_t used_cells = span->geometry.cells;
        if (span->size_class < MOVABLE_CLASSES) {
            used_cells = record_young(span);
            if (span->is_unswept)
                sweep_span(span, heap.white[MAJOR]);
            store_release(&span->is_unswept, false);
            used_cells += marked_cells(span, MAJOR);
        }
        if (is_worth_listing(span, used_cells))
            spans_list_young(epoch, span,
                             (span->geometry.cells - used_cells) * span->geometry.cell);
        else
            spans_retire(epoch, span, 0);
    }
}

void file_spans_of_copies(bool scarce)
{
    for (struct span *span = spans_take_retired(COPIES_EPOCH), *next = NULL; span; span = next) {
        next = span_chain_next(span);
        adopt(span, NULL);
        file_span(span, scarce);
    }
}
