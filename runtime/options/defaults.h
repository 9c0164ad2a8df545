/* The defaults, of which some depend on the machine or on other options. */
#ifndef KGC_OPTIONS_DEFAULTS_H
#define KGC_OPTIONS_DEFAULTS_H

#include "policy/settings.h"

#define SMALLEST_HEAP (8 * MIB)
#define LARGEST_HEAP (1024 * GIB)

/* Those that are constants. */
void set_defaults(struct settings *result);
/* Fills in the others, where no option gave them. `memory` is the machine's or the cgroup's.
 * Returns 0, or a negative errno and a message. */
int settle_settings(struct settings *result, size_t memory);

#endif
