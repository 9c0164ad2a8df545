/* Reading the values of options as people type them. The text has been trimmed and put in lower
 * case. Each function returns false if it is not such a value. */
#ifndef KGC_OPTIONS_VALUES_H
#define KGC_OPTIONS_VALUES_H

#include "os/base.h"

#include <sched.h>

/* A size or a time that overflows reads as the largest one, for a range check to catch. */
bool parse_size(const char *text, size_t *bytes);
/* Up to 100% of `whole`, rounded down to a MiB. */
bool parse_share(const char *text, size_t whole, size_t *bytes);
bool parse_time(const char *text, uint64_t *ns);
bool parse_integer(const char *text, long low, long high, long *value);
/* A whole number, with or without a percent sign. */
bool parse_percent(const char *text, long low, long high, long *value);
bool parse_switch(const char *text, bool *value);
bool parse_cpus(const char *text, cpu_set_t *cpus);
bool parse_signal(const char *text, int *number);

#endif
