/* The cycles that a program needs although it uses up no room: because it is idle, its traffic is
 * light, or all its garbage is private. Points are in terms of allocated_bytes. Only the
 * collector's thread calls these. */
#ifndef KGC_POLICY_PERIODIC_H
#define KGC_POLICY_PERIODIC_H

#include "os/base.h"

/* After any cycle, after a major one, and before one that compacts to release memory. */
void periodic_note_cycle(void);
void periodic_note_major(void);
void periodic_note_shrinking(void);

/* A program is idle if it allocates next to nothing for this long. */
uint64_t idle_period(void);
bool is_next_to_nothing(size_t bytes);
/* The point from which a cycle in idle time would be worth its cost. */
size_t idle_cycle_point(void);
/* Only a major cycle can find that old objects have died, and light traffic leads to none. */
bool major_is_overdue(uint64_t now);
/* Weak references and finalizers need cycles, even if private collections free all the garbage. */
size_t private_garbage_point(void);

#endif
