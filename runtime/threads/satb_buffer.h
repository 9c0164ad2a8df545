/* The buffers of snapshot-at-the-beginning (SATB) marking. A store barrier *logs* an object by
 * adding it to its thread's buffer, which the collector reads. */
#ifndef KGC_THREADS_SATB_BUFFER_H
#define KGC_THREADS_SATB_BUFFER_H

#include "objects/span.h"
#include "threads/segment.h"

enum { RECENT_OBJECTS = 128 };

struct satb_buffer {
    struct segment *segment;
    /* Some of what it has logged since its last answer. Nobody reads the SATB buffers during a
     * cycle's opening rounds, so a loop of stores must not fill them with repeats. */
    bool has_recent;
    uintptr_t recent[RECENT_OBJECTS];
};

/* Which objects are worth logging. Until a cycle's white bits are set, all are. */
enum satb_filter {
    LOG_MINOR_WHITE = 1 << MINOR,
    LOG_MAJOR_WHITE = 1 << MAJOR,
    LOG_ALL = 4,
    LOG_NEW_OBJECTS = 8 /* see plain/white_allocation.h */
};

struct shared_filter {
    unsigned bits;
} OWN_CACHE_LINE;

INTERNAL struct shared_filter satb_filter;

/* Widen the filter before a round, and narrow it at any time. */
void satb_change_filter(unsigned add, unsigned remove);

void satb_append(struct satb_buffer *buffer, uintptr_t object);
/* Safe in a signal handler. */
void satb_publish(struct satb_buffer *buffer);
/* The same in two steps. The collector publishes a parked thread's segment, which may be NULL, and
 * the thread forgets it when it wakes. */
void satb_publish_taken(struct segment *segment);
void satb_forget(struct satb_buffer *buffer);
/* A published segment, which the caller frees, or NULL. */
struct segment *satb_take_published(void);

/* The part of the filter that lets the object through. No object is white to both cycles. */
ALWAYS_INLINE unsigned reason_to_log(uintptr_t object)
{
    /* Acquire: pairs with satb_change_filter, so the white bits are those of this cycle. */
    unsigned filter = load_acquire(&satb_filter.bits);
    if (filter & LOG_ALL)
        return LOG_ALL;
    if (unlikely(filter & LOG_NEW_OBJECTS) && is_young_and_stays(object))
        return LOG_NEW_OBJECTS;
    if ((filter & LOG_MINOR_WHITE) && block_has(block_of(object), BLOCK_HAS_YOUNG) &&
        bitmap_test(heap.white[MINOR], object))
        return LOG_MINOR_WHITE;
    return (filter & LOG_MAJOR_WHITE) && bitmap_test(heap.white[MAJOR], object) ? LOG_MAJOR_WHITE
                                                                                : 0;
}

ALWAYS_INLINE void log_object(struct satb_buffer *buffer, uintptr_t object)
{
    if (reason_to_log(object))
        satb_append(buffer, object);
}

#endif
