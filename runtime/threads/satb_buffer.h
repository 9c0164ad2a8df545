/* The objects that store barriers have handed to the collector during marking. */
#ifndef KGC_THREADS_SATB_BUFFER_H
#define KGC_THREADS_SATB_BUFFER_H

#include "objects/span.h"
#include "threads/segment.h"

enum { RECENT_OBJECTS = 128 };

struct log {
    struct segment *segment;
    /* Some of what it has logged since its last answer. Nobody reads the logs during a cycle's
     * opening rounds, so a loop of stores must not fill them with repeats. */
    bool has_recent;
    uintptr_t recent[RECENT_OBJECTS];
};

/* Which objects are worth logging. Until a cycle's white bits are set, all are. */
enum log_filter {
    LOG_MINOR_WHITE = 1 << MINOR,
    LOG_MAJOR_WHITE = 1 << MAJOR,
    LOG_ALL = 4,
    LOG_NEWBORN = 8 /* see plain/white_allocation.h */
};

struct shared_filter {
    unsigned bits;
} OWN_CACHE_LINE;

INTERNAL struct shared_filter log_filter;

/* Widen the filter before a round, and narrow it at any time. */
void log_change_filter(unsigned add, unsigned remove);

void log_append(struct log *log, uintptr_t object);
/* Safe in a signal handler. */
void log_publish(struct log *log);
/* The same in two steps. The collector publishes a parked thread's segment, which may be NULL, and
 * the thread forgets it when it wakes. */
void log_publish_taken(struct segment *segment);
void log_forget(struct log *log);
/* A published segment, which the caller frees, or NULL. */
struct segment *log_take_published(void);

/* The part of the filter that lets the object through. No object is white to both cycles. */
ALWAYS_INLINE unsigned reason_to_log(uintptr_t object)
{
    /* Acquire: pairs with log_change_filter, so the white bits are those of this cycle. */
    unsigned filter = load_acquire(&log_filter.bits);
    if (filter & LOG_ALL)
        return LOG_ALL;
    if (unlikely(filter & LOG_NEWBORN) && is_young_and_stays(object))
        return LOG_NEWBORN;
    if ((filter & LOG_MINOR_WHITE) && block_has(block_of(object), BLOCK_HAS_YOUNG) &&
        bitmap_test(heap.white[MINOR], object))
        return LOG_MINOR_WHITE;
    return (filter & LOG_MAJOR_WHITE) && bitmap_test(heap.white[MAJOR], object) ? LOG_MAJOR_WHITE
                                                                                : 0;
}

ALWAYS_INLINE void log_object(struct log *log, uintptr_t object)
{
    if (reason_to_log(object))
        log_append(log, object);
}

#endif
