/* What the option `evacuate` comes to with the assists that kgc has. */
#ifndef KGC_POLICY_EVACUATE_OPTION_H
#define KGC_POLICY_EVACUATE_OPTION_H

#include "evacuation/choose.h"

/* Follows assists_init, and comes before the backing is opened. */
void evacuate_option_open(void);
/* Returns -ENOTSUP and a message if evacuate=remap cannot be met. */
int evacuate_option_check(void);

/* The rest are for the collector's own thread. */

/* A process that has lost its means of remapping copies instead. */
bool evacuates_by_remapping(void);
/* Hands the spans that copying must leave to merging, if that is possible and worth while. It is
 * called when close_held_spans may be. */
void remap_held_spans(const struct evacuation_order *order);

#endif
