#include "plain/white_allocation.h"

#include "objects/span_lists.h"
#include "plain/pages.h"
#include "threads/request.h"
#include "threads/satb_buffer.h"

/* Of each class. The latest may have only just been taken. */
enum { ENTRY_SPANS = 2 };

static struct adoption *adoption; /* NULL at other times */

void white_allocation_begin(struct adoption *of_cycle)
{
    adoption = of_cycle;
    satb_change_filter(LOG_NEW_OBJECTS, 0);
}

void white_allocation_end(void)
{
    adoption = NULL;
    satb_change_filter(0, LOG_NEW_OBJECTS);
}

void white_allocation_keep(const uintptr_t *objects, size_t count)
{
    for (size_t i = 0; adoption && i < count; i++) {
        if (is_young_and_stays(objects[i]))
            bitmap_set(heap.white[MINOR], objects[i]);
    }
}

/* In a splay tree or a list that grows at its head, every path starts with objects that are too new
 * to have been adopted. Tracing gets in through the latest that have. */
static void keep_as_entries(const struct span *span)
{
    for (uintptr_t object = span_object(span, 0); object < span->fill;
         object += span->geometry.cell)
        white_allocation_keep(&object, 1);
}

static void shade_kept(struct trace *trace, const struct span *span)
{
    uint64_t *kept = bitmap_word(heap.white[MINOR], span_start(span));
    for (size_t i = 0, words = span_bitmap_words(span); i < words; i++) {
        for (; kept[i]; store_relaxed(&kept[i], kept[i] & (kept[i] - 1))) {
            uintptr_t object =
                span_start(span) + i * BYTES_PER_BITMAP_WORD + lowest_bit(kept[i]) * GRANULE;
            scan_shade(&trace->rules, &trace->stacks[0], &object, 1);
        }
    }
}

void white_allocation_adopt(struct trace *trace, unsigned epoch)
{
    uint8_t seen[SIZE_CLASSES] = {0};
    bool is_last = current_request().freezes;
    for (struct span *span = spans_take_retired(epoch), *next = NULL; span; span = next) {
        next = span_chain_next(span);
        if (span->traits.space == MOVABLE) {
            spans_retire(current_request().epoch, span, 0);
            continue;
        }
        if (!is_last && !span->traits.is_leaf && span->geometry.cells > 1 &&
            seen[span->size_class] < ENTRY_SPANS) {
            seen[span->size_class]++;
            keep_as_entries(span);
        }
        adopt_as_white(span, adoption);
        plain_pages_note_allocation(span);
        shade_kept(trace, span);
        /* Or each pass would waste what was left of every span. */
        if (!is_last && is_worth_listing(span, span->old_cells))
            spans_list(span);
    }
}
