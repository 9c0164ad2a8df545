/* The roots of threads that a pause has found on foreign stacks, where threads/foreign.h has left
 * them to it. The program may say where such a stack ends as late as in that pause. */
#ifndef KGC_PLAIN_FOREIGN_STACKS_H
#define KGC_PLAIN_FOREIGN_STACKS_H

#include <kgc.h>

/* For a marking constraint, in the pause. The next cycle starts from the same ranges. */
void mark_foreign_stacks(kgc_stack_finder_ *find);

#endif
