#include "merging/merging.h"

#include "assists/module.h"
#include "evacuation/relocation_plan.h"
#include "memory/backing.h"
#include "memory/blocks.h"
#include "memory/chunks.h"
#include "memory/spare.h"
#include "merging/batch.h"
#include "merging/idle_blocks.h"
#include "merging/mappings.h"
#include "merging/module_view.h"
#include "merging/plan.h"
#include "merging/runs.h"
#include "merging/targets.h"
#include "os/memory.h"

/* Each is a walk over an arena's merged spans, and ends with no batch pending. */
enum pass {
    DONE,
    FREE,         /* frees dead pages */
    LEAVE,        /* brings aliases home */
    SURVEY,       /* finds what is taken on the targets */
    JOIN,         /* finds targets for plain pages, and better ones for aliases */
    FREE_TARGETS, /* frees the dead ones that have lost their last alias */
    LEAVE_LATE,   /* brings home the aliases for which there was no memory before */
    OPEN
};

PER_HEAP static struct merging {
    enum arena arena;
    enum pass pass;
    bool has_begun; /* the pass */
    struct span *next;
    struct span *next_to_refill;
    struct merge_plan plan;
    struct merge_history history;
    bool takes_only_refs;
    size_t most_used; /* beyond which JOIN is cut short */
    size_t merged_at_join;
    size_t committed_at_open;
    bool lacks_mappings; /* for other threads, as of the last cycle that ended */
} mergings[ARENAS];

bool merging_is_possible(void)
{
    return assist_is_in_use(MODULE) || module_has(MAIN_ARENA) || hold_reach() != GUARDS_NOTHING;
}

bool merging_lacks_mappings(void)
{
    return load_relaxed(&mergings[MAIN_ARENA].lacks_mappings) ||
           load_relaxed(&mergings[FIXED_ARENA].lacks_mappings);
}

void merging_take_only_refs(enum arena arena)
{
    mergings[arena].takes_only_refs = true;
}

/* Merging can take seconds, in which no major cycle frees anything. An ordinary cycle lets the
 * program use half of the room meanwhile, and leaves the rest of the work to the next. */
static size_t most_used_during(const struct evacuation_order *order)
{
    if (order->compaction != COMPACT_SPARSE)
        return SIZE_MAX;
    return used_bytes() + min_size(order->expected_bytes, excess(usable_bytes(), used_bytes()) / 2);
}

/* Each cycle makes some progress. */
static bool must_cut_short(const struct merging *merging)
{
    return merging->pass == JOIN && used_bytes() > merging->most_used &&
           merged_bytes() >= merging->merged_at_join + CHUNK / 2;
}

void merging_choose(enum arena arena, const struct evacuation_order *order, bool may_close)
{
    struct merging *merging = &mergings[arena];
    merging->arena = arena;
    merging->plan = plan_merging(arena, order, may_close, &merging->history);
    merging->most_used = most_used_during(order);
    merging->pass = merging->history.has_spans || merging->plan.merges ? FREE : DONE;
    if (merging->pass == DONE)
        store_relaxed(&merging->lacks_mappings, false);
}

void merging_note_copying(bool has_closed)
{
    struct merging *merging = &mergings[MAIN_ARENA];
    merging->plan.frees = true;
    merging->plan.merges |= has_closed;
    if (has_closed)
        merging->pass = FREE;
}

/* ---- LEAVE ---- */

/* The only alias of a dead target saves no memory, and may take mappings. */
static bool must_leave(const struct span *span, size_t page)
{
    size_t target = page_shown_by(page);
    const struct span *targets_span = span_of(page_address(target));
    struct page_mask mask;
    return span->is_leaving || targets_span->is_leaving ||
           (page_state(target)->aliases == 1 && mappings_are_short(page_arena(page)) &&
            mappings_for_run(page, page, 1) < 0 && !page_find_mask(targets_span, target, &mask));
}

/* Dead ones too, which were left inside a run. */
static void bring_aliases_home(const struct span *span)
{
    struct page_mask mask;
    for (size_t i = 0, page = span_first_page(span); i < span_page_count(span); i++, page++) {
        if (!page_state(page)->target || !must_leave(span, page) || !pages_precharge(1))
            continue;
        page_find_mask(span, page, &mask);
        batch_add(page, page, &mask);
    }
}

/* ---- JOIN ---- */

/* No system call is given an array of references. */
static bool can_hold(const struct merging *merging, const struct span *span)
{
    enum guard_reach reach = module_has(merging->arena) ? GUARDS_EVERYTHING : hold_reach();
    if (merging->takes_only_refs && reach == GUARDS_EVERYTHING)
        reach = GUARDS_USER_CODE;
    for (size_t i = 0; reach != GUARDS_EVERYTHING && i < span->geometry.cells; i++) {
        uintptr_t object = span_object(span, i);
        if (bitmap_test(heap.old, object) && !can_guard(reach, object))
            return false;
    }
    return true;
}

/* An alias moves only from a thin target to a fuller one, so that the thin ones empty. Its own
 * target is no candidate, since its bytes count as taken there. Returns false without mappings. */
static bool place_page(const struct merging *merging, const struct span *span, size_t page)
{
    const struct page *state = page_state(page);
    const struct page_mask *taken = survey_of(page_shown_by(page));
    if (state->aliases && taken)
        targets_offer(page, taken);
    if (state->aliases || (state->is_freed && !(state->target && taken)))
        return true;
    size_t least_fullness = state->target ? mask_fullness(taken) : 0;
    struct page_mask mask;
    if (least_fullness > (merging->plan.tries_hard ? MASK_BITS / 4 * 3 : MASK_BITS / 2) ||
        !page_find_mask(span, page, &mask))
        return true;
    size_t target = 0;
    if (targets_place(&mask, least_fullness, &target))
        return batch_add(page, target, &mask);
    if (!state->target)
        targets_offer(page, &mask);
    return true;
}

static void find_targets(struct merging *merging, const struct span *span)
{
    bool *is_out = &merging->history.is_out_of_mappings;
    /* Aliases that move into longer runs give mappings back. */
    if (span->is_leaving || (*is_out && !merging->plan.repacks) || !can_hold(merging, span))
        return;
    if (mappings_are_short(merging->arena)) {
        *is_out |= !place_runs(span, merging->plan.scarce);
        return;
    }
    for (size_t i = 0; i < span_page_count(span); i++)
        *is_out |= !place_page(merging, span, span_first_page(span) + i);
}

static void refill(struct merging *merging, size_t spare)
{
    merging->next_to_refill = open_empty_spans(merging->arena, merging->next_to_refill,
                                               merging->next, merging->plan.least_row, spare);
}

static void begin_refilling(struct merging *merging)
{
    merging->next_to_refill = merging->plan.refills ? next_merged_span(merging->arena, NULL) : NULL;
}

/* ---- OPEN ---- */

static bool stays_closed(const struct merging *merging, const struct span *span)
{
    if (span_shares_pages(span))
        return true;
    size_t saved = span_freed_bytes(span);
    if (!saved || span->is_leaving)
        return false;
    if (span->old_cells)
        return !merging->plan.scarce || 2 * saved >= span_free_bytes(span);
    return !plan_opens_empty_span(&merging->plan, span);
}

/* The holes of a span that opens count as memory again, since a touch would fill them. Releasing
 * the chunks that nobody wants as they come free keeps the heap from seeming to grow. */
static void release_surplus(const struct merging *merging)
{
    while (committed_bytes() >= merging->committed_at_open + CHUNK &&
           excess(spare_bytes(merging->arena), merging->plan.kept_spare) >= CHUNK) {
        if (!spare_release(1))
            return;
    }
}

static size_t chunk_of_span(const struct span *span)
{
    return span_chunk(span);
}

static void open_or_keep(struct merging *merging, struct span *span)
{
    bool ends_chunk = !merging->next || chunk_of_span(merging->next) != chunk_of_span(span);
    bool stays = stays_closed(merging, span);
    span->is_leaving = false;
    if (stays || !span_reopen(span, merging->plan.scarce)) {
        merging->history.has_spans = true;
        merging->history.live += span_old_bytes(span);
    }
    if (ends_chunk)
        release_surplus(merging);
}

/* ---- The passes ---- */

static void visit(struct merging *merging, struct span *span)
{
    if (merging->pass == FREE || merging->pass == FREE_TARGETS)
        pages_free_dead(span);
    else if (merging->pass == LEAVE || (merging->pass == LEAVE_LATE && span->is_leaving))
        bring_aliases_home(span);
    else if (merging->pass == SURVEY)
        survey_span(span);
    else if (merging->pass == JOIN)
        find_targets(merging, span);
    else if (merging->pass == OPEN)
        open_or_keep(merging, span);
    if (merging->pass != OPEN)
        refill(merging, merging->plan.wanted_spare);
}

static bool pass_is_needed(const struct merging *merging)
{
    const struct merge_plan *plan = &merging->plan;
    if (merging->pass == LEAVE)
        return plan->leaves || (plan->repacks && mappings_are_short(merging->arena));
    if (merging->pass == LEAVE_LATE)
        return plan->leaves && !plan->scarce;
    if (merging->pass == SURVEY)
        return plan->repacks;
    if (merging->pass == JOIN)
        return plan->merges;
    return merging->pass == OPEN || plan->frees || plan->least_row > 1;
}

static void begin_pass(struct merging *merging)
{
    struct merge_history *history = &merging->history;
    if (merging->pass == FREE && merging->plan.merges)
        module_view_before_merging(merging->arena);
    if (merging->pass == FREE && merging->plan.least_row > 1)
        close_short_rows(merging->arena, merging->plan.least_row, merging->plan.tries_hard);
    if (merging->pass == SURVEY)
        merging->plan.repacks = merging->plan.repacks && survey_begin(merging->arena);
    if (merging->pass == JOIN && merging->plan.merges) {
        targets_clear(merging->plan.tries_hard);
        history->is_out_of_mappings = false;
        merging->merged_at_join = merged_bytes();
    }
    if (merging->pass == OPEN) {
        history->has_spans = false;
        history->live = 0;
        merging->committed_at_open = committed_bytes();
    }
    merging->next = pass_is_needed(merging) ? next_merged_span(merging->arena, NULL) : NULL;
    begin_refilling(merging);
    merging->has_begun = true;
}

static void end_pass(struct merging *merging)
{
    pages_flush_dead();
    batch_run();
    drop_precharges();
    merging->has_begun = false;
    if (merging->pass == JOIN && merging->plan.merges)
        merging->history.is_unfinished = merging->next;
    if (merging->pass++ != OPEN)
        return;
    merging->pass = DONE;
    begin_refilling(merging);
    refill(merging, merging->plan.kept_spare);
    survey_end();
    store_relaxed(&merging->lacks_mappings,
                  merging->history.is_out_of_mappings &&
                      (merging->history.has_spans || merging->plan.merges));
    if (merging->plan.frees)
        merging->history.died_since_freeing = 0;
    if (merging->plan.repacks)
        merging->history.died_since_repacking = 0;
    drop_collector_view(heap.base + merging->arena * heap.arena_size, heap.arena_size);
}

bool merging_continue(bool (*should_yield)(void))
{
    for (struct merging *merging = mergings; merging < mergings + ARENAS; merging++) {
        while (merging->pass != DONE) {
            if (!merging->has_begun)
                begin_pass(merging);
            struct span *span = merging->next;
            if (!span || must_cut_short(merging)) {
                end_pass(merging);
                continue;
            }
            merging->next = next_merged_span(merging->arena, span);
            visit(merging, span);
            if (should_yield())
                return false;
        }
    }
    return true;
}
