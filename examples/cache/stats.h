/* The replies to `stats`. */
#ifndef CACHE_STATS_H
#define CACHE_STATS_H

#include "buffer.h"

/* Writes all but the last line, and returns that. `topic` may be empty. */
const char *write_stats(struct buffer *output, struct text topic);

#endif
