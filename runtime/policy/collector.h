/* The collector's own thread, and how the program calls on it. */
#ifndef KGC_POLICY_COLLECTOR_H
#define KGC_POLICY_COLLECTOR_H

#include "memory/layout.h"

/* At the start, and in a forked child. It has no thread yet. */
void collector_init(void);
/* Starts its thread and its helpers. Returns 0, or a negative errno and a message. */
int collector_start(void);
/* They have been started, and so have the others of policy/background.h. */
void collector_note_thread(void);
bool collector_has_thread(void);
/* Whether its work is too long for the program's threads. The caller has the turn of
 * policy/suspension.h. */
bool collector_needs_thread(void);
/* The rules have changed. The caller has paused it. */
void collector_plan_again(void);
/* Whether it has no thread, and has work or will have after `coming` more bytes are allocated. */
bool collector_needs_caller(size_t coming);
/* Runs a cycle if one is due. The caller is parked, and has the turn of policy/suspension.h.
 * Returns false if a thread that cannot answer keeps it from beginning. */
bool collector_work_on_caller(void);

/* A thread has retired a span, so a cycle may be due. */
void collector_note_allocation(void);

void collector_note_external(void);
/* Has a cycle start soon, and does not wait. */
void collector_request(enum cycle_kind kind);
/* Whether something waits for the present cycle to end, and wants no other. */
bool collector_must_rest(void);
/* Makes it look again at what is asked of it. */
void collector_wake(void);
/* Cycles may have been enabled again. */
void collector_note_enabling(void);
/* Its threads end after the present cycle. */
void collector_stop(void);

#endif
