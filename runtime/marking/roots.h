/* The ranges of slots that the program has registered as roots. */
#ifndef KGC_MARKING_ROOTS_H
#define KGC_MARKING_ROOTS_H

#include "os/base.h"

#include <kgc.h>

/* A visit takes this many slots at a time, so a removal never waits for more. */
enum { ROOTS_PER_BATCH = 2048 };

/* Returns 0, -EEXIST if it overlaps a range, or -ENOMEM. */
int roots_add(kgc_ref *slots, size_t count);
/* Finds the length of the range that starts at `slots`. */
bool roots_find(const kgc_ref *slots, size_t *count);
bool roots_contain(const kgc_ref *slot);
/* Forgets the range, and waits until no visit is in it. */
void roots_remove(kgc_ref *slots);

typedef void roots_visitor(void *context, kgc_ref *slots, size_t count);

/* For the collector's own thread. Ranges that are added meanwhile may be left out. */
void roots_visit(roots_visitor *visit, void *context);
/* Sets every slot to NULL, and forgets the ranges. */
void roots_close(void);

#endif
