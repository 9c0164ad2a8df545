/* The chosen spans that copying cannot empty, because stacks, pins or fibers hold objects there. */
#ifndef KGC_EVACUATION_HELD_SPANS_H
#define KGC_EVACUATION_HELD_SPANS_H

#include "os/base.h"

/* Comes after the flip, and before any span has been evacuated. If that gains `least_gain`, it
 * closes those spans, so that merging gets what is left of them, and returns true. */
bool close_held_spans(size_t least_gain);

#endif
