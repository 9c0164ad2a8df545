/* The settings that depend on the machine, or on one another. */
#ifndef KGC_API_DEFAULTS_H
#define KGC_API_DEFAULTS_H

#include "policy/settings.h"

#define SMALLEST_HEAP (8 * MIB)
#define LARGEST_HEAP (1024 * GIB)

/* Fills in those that no option gave. Returns 0, or a negative errno and a message. */
int settle_settings(struct settings *result);

#endif
