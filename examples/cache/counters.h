/* The totals that `stats` shows. Threads count on separate cache lines. */
#ifndef CACHE_COUNTERS_H
#define CACHE_COUNTERS_H

#include <stdint.h>

#define EACH_COUNTER(X)                                                                            \
    X(TOTAL_CONNECTIONS, "total_connections")                                                      \
    X(REJECTED_CONNECTIONS, "rejected_connections")                                                \
    X(CMD_GET, "cmd_get")                                                                          \
    X(CMD_SET, "cmd_set")                                                                          \
    X(CMD_FLUSH, "cmd_flush")                                                                      \
    X(CMD_TOUCH, "cmd_touch")                                                                      \
    X(GET_HITS, "get_hits")                                                                        \
    X(GET_MISSES, "get_misses")                                                                    \
    X(DELETE_HITS, "delete_hits")                                                                  \
    X(DELETE_MISSES, "delete_misses")                                                              \
    X(INCR_HITS, "incr_hits")                                                                      \
    X(INCR_MISSES, "incr_misses")                                                                  \
    X(DECR_HITS, "decr_hits")                                                                      \
    X(DECR_MISSES, "decr_misses")                                                                  \
    X(CAS_HITS, "cas_hits")                                                                        \
    X(CAS_MISSES, "cas_misses")                                                                    \
    X(CAS_BADVAL, "cas_badval")                                                                    \
    X(TOUCH_HITS, "touch_hits")                                                                    \
    X(TOUCH_MISSES, "touch_misses")                                                                \
    X(STORE_TOO_LARGE, "store_too_large")                                                          \
    X(STORE_NO_MEMORY, "store_no_memory")                                                          \
    X(BYTES_READ, "bytes_read")                                                                    \
    X(BYTES_WRITTEN, "bytes_written")                                                              \
    X(TOTAL_ITEMS, "total_items")                                                                  \
    X(EVICTIONS, "evictions")                                                                      \
    X(RECLAIMED, "reclaimed")

#define AS_ENUMERATOR(counter, name) counter,
enum counter { EACH_COUNTER(AS_ENUMERATOR) COUNTERS };

void count(enum counter counter, uint64_t amount);
uint64_t counter_total(enum counter counter);
const char *counter_name(enum counter counter);
void counters_reset(void);

#endif
