/* Rounds that stop the threads. Only the collector's own thread calls these. */
#ifndef KGC_THREADS_STOPS_H
#define KGC_THREADS_STOPS_H

#include "threads/request.h"

/* These nest. A stopped thread waits at its next use of kgc, and has retired its spans. */
void stop_the_world(void);
void resume_the_world(void);
/* Outside a cycle: returns false, with no thread stopped, if one cannot answer. What is left of a
 * retired span lies idle until the next cycle, so the caller may keep its own if no other has any.
 */
bool try_to_stop_the_world(bool may_keep_own_spans);

/* The same, but it takes the threads' roots, and stops those that do not use kgc too, wherever they
 * are. Until the thaw the collector may take no lock that such a thread could hold.
 * If one cannot answer it lets the others go and returns false. The caller must then release its
 * locks, await that thread, and try again. */
bool freeze_the_world(void);
void thaw_the_world(void);
void await_unresponsive_thread(void);

#endif
