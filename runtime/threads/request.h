/* The one word through which the collector asks things of the threads. */
#ifndef KGC_THREADS_REQUEST_H
#define KGC_THREADS_REQUEST_H

#include "os/wait.h"

enum barrier {
    BARRIER_OFF,
    BARRIER_LOG,  /* stores log the reference that they overwrite */
    BARRIER_SNOOP /* and the one that they write */
};

/* Done once, in answer to one round. Every answer also publishes the thread's SATB buffer. */
enum duty {
    RETIRE_SPANS = 1,
    HAND_IN_ROOTS = 2,
    WAKE_DORMANT = 4, /* roots saved by an earlier signal may hold much garbage: take new ones */
    YOUNG_ROOTS_ONLY = 8,
    FOREIGN_ROOTS_TOO = 16 /* even where they are left to the pause, since none follows */
};

/* It holds all the state that a thread is to have, so one that slept through many rounds needs
 * only the latest. */
struct request {
    uint32_t round;
    uint8_t duties;
    uint8_t barrier;
    bool stops; /* a thread that answers waits for a request without this */
    uint8_t cards : 1;
    uint8_t epoch : 1;
    uint8_t colour : 1;
    uint8_t freezes : 1; /* with `stops`: one that answers a signal waits too, in the handler */
} __attribute__((aligned(8)));

struct shared_request {
    struct request request;
    struct event world_resumed;
    uint64_t thaws;
    bool wants_parked_stacks; /* from before a roots round until the collector has read them all */
    uint32_t retired_in;      /* the latest round that has ended with every span retired */
    uint32_t young_since;     /* the first round of the marking before the latest */
} OWN_CACHE_LINE;

INTERNAL struct shared_request shared_request;

ALWAYS_INLINE struct request current_request(void)
{
    struct request request;
    __atomic_load(&shared_request.request, &request, __ATOMIC_SEQ_CST);
    return request;
}

/* Whether something last written by a thread that had answered `round` can refer to a young object.
 * A marking makes old all that was allocated before it began. */
ALWAYS_INLINE bool may_refer_to_young(uint32_t round)
{
    return (int32_t)(round - load_relaxed(&shared_request.young_since)) >= 0;
}

#endif
