#include "merging/runs.h"

#include "merging/batch.h"
#include "merging/mappings.h"
#include "merging/targets.h"

enum { LONGEST_RUN = 8 };

/* Pages in a row that could all move. Something is alive on the first and on the last. */
struct row {
    size_t first, count;
    struct page_mask masks[LONGEST_RUN];
};

/* Where a live alias may go is known only after a survey. */
static struct row row_from(const struct span *span, size_t first)
{
    struct row row = {.first = first};
    size_t most = min_size(span_first_page(span) + span_page_count(span) - first, LONGEST_RUN);
    for (size_t i = 0; i < most && !page_state(first + i)->aliases; i++) {
        bool is_alive = page_find_mask(span, first + i, &row.masks[i]);
        if (is_alive ? page_state(first + i)->target && !survey_of(page_shown_by(first + i)) : !i)
            break;
        row.count = is_alive ? i + 1 : row.count;
    }
    return row;
}

static bool is_worth_while(size_t first, struct target_run run, bool scarce)
{
    size_t freed = 0;
    for (size_t i = 0; i < run.count; i++)
        freed += !page_state(first + i)->is_freed;
    ptrdiff_t added = mappings_for_run(first, run.page, run.count);
    if (freed)
        return scarce || mappings_are_well_spent(added, freed);
    /* Aliases that save nothing by moving do so only to let thin targets empty. */
    return added < 0 || (!added && run.fullness >= mask_fullness(survey_of(page_shown_by(first))));
}

static bool move_run(const struct row *row, struct target_run run)
{
    if (!mappings_allow_merging(mappings_for_run(row->first, run.page, run.count)))
        return false;
    targets_take_run(run, row->masks);
    for (size_t i = 0; i < run.count; i++) {
        if (page_shown_by(row->first + i) != run.page + i &&
            !batch_add(row->first + i, run.page + i, &row->masks[i]))
            return false;
    }
    return true;
}

/* Returns how many pages it has dealt with: a run that stays is not cut. */
static size_t leave_in_place(size_t page, const struct row *row)
{
    const struct page *state = page_state(page);
    if (state->aliases && survey_of(page))
        targets_offer_for_runs(page, survey_of(page));
    else if (row->count && !state->target)
        targets_offer_for_runs(page, row->masks);
    size_t count = 1;
    while (state->target && count < row->count && state[count].target == state->target + count)
        count++;
    return count;
}

bool place_runs(const struct span *span, bool scarce)
{
    bool had_mappings = true;
    for (size_t page = span_first_page(span), end = page + span_page_count(span); page < end;) {
        struct row row = row_from(span, page);
        struct target_run run = targets_find_run(page, row.masks, row.count);
        if (run.count && is_worth_while(page, run, scarce)) {
            /* Part of it may be in the batch after a failure too. */
            had_mappings &= move_run(&row, run);
            page += run.count;
        } else {
            page += leave_in_place(page, &row);
        }
    }
    return had_mappings;
}
