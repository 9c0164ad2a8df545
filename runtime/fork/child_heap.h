/* Handing the heap to a forked child. Nothing else may change the heap's chunks meanwhile. */
#ifndef KGC_FORK_CHILD_HEAP_H
#define KGC_FORK_CHILD_HEAP_H

#include "os/base.h"

/* In the parent, before and after the fork. `is_hole` is as for clone_arena. */
void child_heap_prepare(bool (*is_hole)(uintptr_t page));
void child_heap_leave(void);
/* Once its threads run again: says how to avoid a slow copy, the first time that there was one. */
void child_heap_advise(void);

/* The rest are for the child. */
/* NULL if the child has a heap to adopt. */
const char *child_heap_why_missing(void);
/* Returns 0, or a negative errno and a message. */
int child_heap_adopt(void);
/* Later, with the assists open: frees what was not copied, and what vanished threads had taken. */
void child_heap_tidy(void);
/* After any failure. */
void child_heap_drop(void);
/* For a fork that was not prepared. The module's views would keep the parent's memfds alive. */
void child_heap_drop_module_views(void);

#endif
