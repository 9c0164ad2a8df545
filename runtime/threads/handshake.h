/* The collector's side of the handshake. Only the collector's own thread calls these. */
#ifndef KGC_THREADS_HANDSHAKE_H
#define KGC_THREADS_HANDSHAKE_H

#include "threads/request.h"
#include "threads/stack_roots.h"

/* A request for the next round that changes nothing. Alter it, and pass it to `handshake`. */
struct request next_request(void);
/* Returns once every thread has answered. */
void handshake(struct request request);
/* The same in two steps, with other work between them. */
void handshake_begin(struct request request);
void handshake_finish(void);
/* Outside a cycle: gives up, and returns false, if a thread cannot answer. */
bool try_handshake(struct request request);

/* The words of all stacks, and the pinned objects, from the last round that asked for roots. */
const struct stack_roots *handshake_roots(void);

/* How many were running, or being paced, in the last round. Any thread may ask. */
size_t threads_awake(void);

/* These nest. A stopped thread waits at its next use of kgc, and has retired its spans. */
void stop_the_world(void);
void resume_the_world(void);
/* Outside a cycle: returns false, with no thread stopped, if one cannot answer. */
bool try_to_stop_the_world(void);

/* The same, but it takes the threads' roots, and stops those that do not use kgc too, wherever they
 * are. Until the thaw the collector may take no lock that such a thread could hold.
 * If one cannot answer it lets the others go and returns false. The caller must then release its
 * locks, await that thread, and try again. */
bool freeze_the_world(void);
void thaw_the_world(void);
void await_unresponsive_thread(void);

void handshakes_close(void);

#endif
