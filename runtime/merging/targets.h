/* Finding pages whose live bytes do not overlap, within a window of recent ones. */
#ifndef KGC_MERGING_TARGETS_H
#define KGC_MERGING_TARGETS_H

#include "merging/pages.h"

/* Starts again, with a wider window if it `tries_hard`. */
void hosts_clear(bool tries_hard);
/* Offers later pages the bytes of this one that are not taken. */
void hosts_offer(size_t page, const struct page_mask *taken);
void hosts_offer_for_runs(size_t page, const struct page_mask *taken);
/* Finds a page that has room for these bytes, and at least `least_fullness` bits of its mask taken.
 * The bytes then count as taken there. It never gives a page on which they lie already. */
bool hosts_place(const struct page_mask *mask, size_t least_fullness, size_t *page);

/* Offered pages that lie in a row. */
struct host_run {
    size_t page, count;
    size_t fullness; /* of the first */
    size_t place;    /* in the window */
};

/* The longest that has room for as many of the `count` pages from `first` on, or is their hosts
 * already. It does not end at an empty mask. Its `count` is 0 if there is none. */
struct host_run hosts_find_run(size_t first, const struct page_mask *masks, size_t count);
/* Must come before the next offer. */
void hosts_take_run(struct host_run run, const struct page_mask *masks);

/* Pages that have guests can take part only after a survey of what is alive on each. It returns
 * false if there is no memory. All spans of the arena must then be surveyed. */
bool survey_begin(enum arena arena);
void survey_span(const struct span *span);
/* What the host and its guests had taken at the survey, or NULL if there is none. */
const struct page_mask *survey_of(size_t host);
void survey_end(void);

size_t mask_fullness(const struct page_mask *mask);

#endif
