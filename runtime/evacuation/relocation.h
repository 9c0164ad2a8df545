/* Page relocation. Objects that are too large to copy in a barrier get their new addresses before
 * the flip. Where those pages can be guarded, the barrier hands the address out at once, and the
 * collector fills first any page that a thread is waiting for. Where they cannot, the barrier pins
 * what the collector has not yet copied. No cycle may run between the two calls. */
#ifndef KGC_EVACUATION_RELOCATION_H
#define KGC_EVACUATION_RELOCATION_H

#include "evacuation/forwarding.h"
#include "evacuation/order.h"

/* Follows choose_spans. An object with a span to itself moves only downwards, unless `is_stress`.
 * RELOCATE_AUTO then counts as RELOCATE_SPANS. */
void relocation_prepare(enum relocation relocation, bool is_stress);
/* Comes between the flip and copying: until its flip, a thread may hash an object, or grow it in
 * place. */
void relocation_copy_side_data(void);
/* Follows evacuation_begin. Settles every planned object. */
void relocation_run(bool scarce);

/* Any thread may call this. */
void relocation_read_totals(kgc_stats *stats);

#endif
