#include "merging/merging.h"

#include "assists/module.h"
#include "evacuation/sites.h"
#include "heap/backing.h"
#include "heap/blocks.h"
#include "heap/chunks.h"
#include "merging/batch.h"
#include "merging/hosts.h"
#include "os/memory.h"

/* Each is a walk over the merged spans. Guests leave in the first, which may free their hosts. */
enum pass { LEAVE, JOIN, TIDY, DONE };

PER_HEAP static struct {
    enum pass pass;
    struct span *next;
    bool unmerges;
    bool merges;
    bool scarce;
    bool is_unfinished; /* the last JOIN was cut short */
    size_t most_taken;  /* beyond which this one will be */
    size_t merged_at_join;
    size_t live_at_merge; /* in the merged spans, after the last cycle that added to them */
} merging;

static struct span *next_fixed_span(const struct span *span)
{
    return span ? span_next_adopted(span)
                : span_adopted_from(arena_first_chunk(FIXED_ARENA) * BLOCKS_PER_CHUNK);
}

static struct span *next_merged_span(const struct span *after)
{
    struct span *span = next_fixed_span(after);
    while (span && !span->is_merged)
        span = next_fixed_span(span);
    return span;
}

static size_t live_in_merged_spans(void)
{
    size_t live = 0;
    for (const struct span *span = NULL; (span = next_merged_span(span));)
        live += span_old_bytes(span);
    return live;
}

/* Fuller pages seldom find a partner. */
static bool is_sparse(const struct span *span)
{
    return span->is_held && !span->is_merged && span->size_class != NO_CLASS &&
           2 * span->old_cells < span->geometry.cells;
}

/* Closes the sparse spans whose cells the program is not about to fill, if that gains enough. */
static bool close_sparse_spans(const struct evacuation_order *order)
{
    bool is_ordinary = order->compaction == COMPACT_SPARSE;
    size_t stranded[SIZE_CLASSES] = {0};
    for (const struct span *span = NULL; (span = next_fixed_span(span));) {
        if (is_sparse(span))
            stranded[span->size_class] += span_free_bytes(span);
    }
    size_t gain = 0;
    for (size_t i = 0; i < SIZE_CLASSES; i++) {
        if (is_ordinary)
            stranded[i] = stranded_bytes(order, i, stranded[i]);
        gain += stranded[i];
    }
    size_t least = order->compaction == COMPACT_EVERYTHING ? 1 : CHUNK / 2;
    if (gain < (is_ordinary ? max_size(least_ordinary_gain(order), 4 * CHUNK) : least))
        return false;
    for (struct span *span = NULL; (span = next_fixed_span(span));) {
        if (is_sparse(span) && stranded[span->size_class]) {
            stranded[span->size_class] = excess(stranded[span->size_class], span_free_bytes(span));
            span->is_merged = true;
        }
    }
    return true;
}

/* What merging frees is no room for fixed objects. */
static size_t taken_bytes(void)
{
    return max_size(used_bytes(), fixed_span_bytes());
}

static bool is_tight(size_t bytes)
{
    return bytes > usable_bytes() / 4 * 3;
}

static float fixed_share(const struct evacuation_order *order)
{
    float share = 0;
    for (size_t i = 0; i < SIZE_CLASSES; i++)
        share += size_classes[i].breed.space == FIXED ? order->shares[i] : 0;
    return share;
}

/* Merged spans offer no cells, which matters when fixed objects are wanted and room is short. */
static bool needs_their_cells(const struct evacuation_order *order)
{
    return fixed_share(order) > 0 &&
           (order->scarce || (is_tight(taken_bytes()) && order->compaction != COMPACT_TO_SHRINK));
}

/* An ordinary cycle does not merge what the next one might have to unmerge. */
static bool may_merge(const struct evacuation_order *order)
{
    size_t coming = (size_t)(fixed_share(order) * (double)order->expected_bytes);
    if (order->compaction == COMPACT_SPARSE)
        return !coming || !is_tight(fixed_span_bytes() + coming);
    return order->compaction != COMPACT_NOTHING;
}

/* Whether the span's pages could all have memory of their own again. */
static bool has_room_for(const struct span *span)
{
    return used_bytes() + span->geometry.blocks * BLOCK <= usable_bytes() ||
           used_bytes() + merged_bytes() <= usable_bytes();
}

/* Merging can take seconds, in which no major cycle frees anything. An ordinary cycle lets the
 * program use half of the room meanwhile, and leaves the rest of the work to the next. */
static size_t most_taken_during(const struct evacuation_order *order)
{
    if (order->compaction != COMPACT_SPARSE)
        return SIZE_MAX;
    return taken_bytes() +
           min_size(order->expected_bytes, excess(usable_bytes(), taken_bytes()) / 2);
}

/* Each cycle makes some progress. */
static bool must_cut_short(void)
{
    return merging.pass == JOIN && taken_bytes() > merging.most_taken &&
           merged_bytes() >= merging.merged_at_join + CHUNK / 2;
}

void merging_choose(const struct evacuation_order *order)
{
    bool has_merged = next_merged_span(NULL);
    bool reopens =
        needs_their_cells(order) || (order->compaction == COMPACT_EVERYTHING && has_merged);
    /* Hosts thin out as their guests die, so it pays to deal the pages again. */
    bool deals_again = order->compaction == COMPACT_TO_SHRINK &&
                       2 * live_in_merged_spans() < merging.live_at_merge;
    merging.unmerges = reopens || deals_again;
    merging.merges = !reopens && may_merge(order) &&
                     (close_sparse_spans(order) || deals_again || merging.is_unfinished);
    if (merging.merges)
        backing_begin_merging(FIXED_ARENA);
    merging.scarce = order->scarce;
    merging.most_taken = most_taken_during(order);
    merging.pass = has_merged || merging.merges ? LEAVE : DONE;
    merging.next = next_merged_span(NULL);
    hosts_clear();
}

static void bring_guests_home(const struct span *span)
{
    struct page_mask mask;
    for (size_t i = 0, page = span_first_page(span); i < span_page_count(span); i++, page++) {
        if (page_state(page)->host && page_find_mask(span, page, &mask) && pages_pledge(1))
            batch_add(page, page, &mask);
    }
}

/* The module can hold any page. */
static bool can_hold(const struct span *span)
{
    for (size_t i = 0; !module_has(FIXED_ARENA) && i < span->geometry.cells; i++) {
        uintptr_t object = span_object(span, i);
        if (bitmap_test(heap.old, object) && !can_guard(hold_reach(), object))
            return false;
    }
    return true;
}

/* Only plain pages take part: no mask says what a host's guests have taken. */
static void find_hosts(const struct span *span)
{
    if (!can_hold(span))
        return;
    struct page_mask mask;
    for (size_t i = 0, page = span_first_page(span); i < span_page_count(span); i++, page++) {
        const struct page *state = page_state(page);
        if (state->is_freed || state->guests || !page_find_mask(span, page, &mask))
            continue;
        size_t host = hosts_place(page, &mask);
        if (host != page && !batch_add(page, host, &mask))
            return;
    }
}

static void tidy(struct span *span)
{
    pages_free_dead(span);
    bool is_wanted_back = merging.unmerges && !merging.merges && has_room_for(span);
    bool stays_closed =
        span->old_cells && !is_wanted_back ? span_saves_memory(span) : span_shares_pages(span);
    if (!stays_closed)
        span_reopen(span, merging.scarce);
}

static void visit(struct span *span)
{
    if (merging.pass == LEAVE) {
        pages_free_dead(span);
        if (merging.unmerges && has_room_for(span))
            bring_guests_home(span);
    } else if (merging.pass == TIDY) {
        tidy(span);
    } else if (merging.merges) {
        find_hosts(span);
    }
}

static void end_pass(void)
{
    batch_run();
    drop_pledges();
    if (merging.pass == LEAVE)
        merging.merged_at_join = merged_bytes();
    if (merging.pass == JOIN && merging.merges)
        merging.is_unfinished = merging.next;
    merging.next = next_merged_span(NULL);
    if (++merging.pass < DONE)
        return;
    if (merging.merges || merging.unmerges)
        merging.live_at_merge = live_in_merged_spans();
    drop_collector_view(heap.base + heap.arena_size, heap.arena_size);
}

bool merging_continue(bool (*should_yield)(void))
{
    while (merging.pass != DONE) {
        struct span *span = merging.next;
        if (!span || must_cut_short()) {
            end_pass();
            continue;
        }
        merging.next = next_merged_span(span);
        visit(span);
        if (should_yield())
            return false;
    }
    return true;
}
