/* Finding pages whose live bytes do not overlap, within a window of recent ones. */
#ifndef KGC_MERGING_TARGETS_H
#define KGC_MERGING_TARGETS_H

#include "merging/pages.h"

/* Starts again, with a wider window if it `tries_hard`. */
void targets_clear(bool tries_hard);
/* Offers later pages the bytes of this one that are not taken. */
void targets_offer(size_t page, const struct page_mask *taken);
void targets_offer_for_runs(size_t page, const struct page_mask *taken);
/* Finds a page that has room for these bytes, and at least `least_fullness` bits of its mask taken.
 * The bytes then count as taken there. It never gives a page on which they lie already. */
bool targets_place(const struct page_mask *mask, size_t least_fullness, size_t *page);

/* Offered pages that lie in a row. */
struct target_run {
    size_t page, count;
    size_t fullness; /* of the first */
    size_t place;    /* in the window */
};

/* The longest that has room for as many of the `count` pages from `first` on, or is their targets
 * already. It does not end at an empty mask. Its `count` is 0 if there is none. */
struct target_run targets_find_run(size_t first, const struct page_mask *masks, size_t count);
/* Must come before the next offer. */
void targets_take_run(struct target_run run, const struct page_mask *masks);

/* Pages that have aliases can take part only after a survey of what is alive on each. It returns
 * false if there is no memory. All spans of the arena must then be surveyed. */
bool survey_begin(enum arena arena);
void survey_span(const struct span *span);
/* What the target and its aliases had taken at the survey, or NULL if there is none. */
const struct page_mask *survey_of(size_t target);
void survey_end(void);

size_t mask_fullness(const struct page_mask *mask);

#endif
