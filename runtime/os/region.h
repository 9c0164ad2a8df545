/* A range of addresses that is set aside for private memory, and mapped from its start as it is
 * needed. So RLIMIT_DATA and strict overcommit count only the part that has ever been used.
 *
 * The rest is reserved, except under RLIMIT_AS, which would count that too. The range then lies
 * further from all other mappings than the process can grow, and growing never replaces one that
 * the program has put there by its address. */
#ifndef KGC_OS_REGION_H
#define KGC_OS_REGION_H

#include "os/base.h"

struct region {
    uintptr_t start; /* 0 if it is closed */
    size_t size;
    size_t mapped;
    bool is_reserved;
    bool is_executable;
};

/* Whether a region that was opened now would count against RLIMIT_AS in full, or there is none. */
bool regions_are_reserved(void);
size_t largest_unreserved_region(void);

/* Its size is a power of two, to which it is aligned. Core dumps leave it out, and it has small
 * pages. */
bool region_open(struct region *region, size_t size);
/* Makes `tail` of all but the first `size` bytes, before any growth. */
bool region_split(struct region *region, size_t size, struct region *tail);
/* Makes at least its first `size` bytes usable. New ones read as zero. Callers must take turns. */
bool region_grow(struct region *region, size_t size);
/* What it grows by too. Callers must take turns with region_grow. Returns 0 or a negative errno. */
int region_make_executable(struct region *region);
void region_close(struct region *region);

#endif
