/* The options: their names, the kinds of their values, and where those go in the settings. */
#ifndef KGC_OPTIONS_TABLE_H
#define KGC_OPTIONS_TABLE_H

#include "options/spelling.h"
#include "policy/settings.h"

enum option_kind {
    HEAP_SIZE,  /* a size that a heap can have, or a share of the memory limit */
    LEAST_SIZE, /* the same, from 0 */
    ANY_SIZE,
    TIME,
    PERCENT,
    WORKERS,
    CPUS,
    NICE,
    SIGNAL,
    COUNT,
    CHOICE,
    ASSIST_MODE,
    SWITCH,
    LOG
};

struct option {
    const char *name;
    enum option_kind kind;
    size_t offset;
    const char *choices[5]; /* in the order of their enum */
};

INTERNAL const struct option option_table[];
INTERNAL const size_t option_count;

/* Returns NULL if there is none. */
const struct option *find_option(struct substring name);
struct guess guess_option(struct substring name);
/* Whether its name alone means "on". */
bool may_stand_alone(const struct option *option);

#endif
