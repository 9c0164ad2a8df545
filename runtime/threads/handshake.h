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
bool try_to_finish(void);
/* The same, but that thread stays the suspect. Once the round has lasted for longer than
 * `patience_with_freeze`, it keeps letting frozen threads go. */
bool finish_or_give_up(uint64_t patience_with_freeze);
void let_handlers_return(void);

/* The words of all stacks, and the pinned objects, from the last round that asked for roots. */
const struct stack_roots *handshake_roots(void);

/* How many were running, or being paced, in the last round. Any thread may ask. */
size_t threads_awake(void);

void handshakes_close(void);

#endif
