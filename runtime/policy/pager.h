/* The thread that commits memory ahead of the program, and gives back what has lain unused. */
#ifndef KGC_POLICY_PAGER_H
#define KGC_POLICY_PAGER_H

#include "memory/layout.h"

/* Returns 0, or a negative errno and a message. */
int pager_start(void);
void pager_stop(void);
/* While it has no thread: releases what the last cycles did not need. */
void pager_work_on_caller(void);

/* A thread has taken blocks. */
void pager_note_demand(enum arena arena);
/* The collector is about to free blocks, so use is at a peak. */
void pager_note_peak(void);
/* The program is idle: release all that is free, in the background. */
void pager_note_idleness(void);

/* Has free chunks released, down to min_heap. The caller must be parked. */
void pager_release_and_wait(void);

#endif
