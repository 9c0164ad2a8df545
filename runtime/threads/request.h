/* The one word through which the collector asks things of the threads. */
#ifndef KGC_THREADS_REQUEST_H
#define KGC_THREADS_REQUEST_H

#include "os/wait.h"

enum barrier {
    BARRIER_OFF,
    BARRIER_LOG,  /* stores log the reference that they overwrite */
    BARRIER_SNOOP /* and the one that they write */
};

/* Done once, in answer to one round. Every answer also publishes the thread's log. */
enum duty {
    RETIRE_SPANS = 1,
    HAND_IN_ROOTS = 2,
    WAKE_DORMANT = 4 /* roots saved by an earlier signal may hold much garbage: take new ones */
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
} __attribute__((aligned(8)));

struct request_board {
    struct request request;
    struct event world_resumed;
} OWN_CACHE_LINE;

INTERNAL struct request_board request_board;

ALWAYS_INLINE struct request current_request(void)
{
    struct request request;
    __atomic_load(&request_board.request, &request, __ATOMIC_SEQ_CST);
    return request;
}

#endif
