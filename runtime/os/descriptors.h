/* kgc's descriptors. A program may close or replace any of its own at any moment, so kgc keeps none
 * there. They are in a descriptor table that only the thread kgc-files has, and that thread does
 * whatever needs one. All other threads keep the program's table, as callbacks and messages need.
 *
 * Until that thread has started, and where a sandbox refuses it a table, each job gets a copy of
 * the program's instead (os/table_copy.h), and must close what it opens. */
#ifndef KGC_OS_DESCRIPTORS_H
#define KGC_OS_DESCRIPTORS_H

#include "os/base.h"

/* Starts the thread, if it has not been. Returns 0, or a negative errno and a message. */
int descriptors_open(void);
void descriptors_close(void);
/* A child does not inherit the table. Until it opens its own, closing a descriptor does nothing. */
void descriptors_after_fork(void);

/* Whether a descriptor outlasts the job that opened it. */
bool descriptors_last(void);
/* Whether the calling thread is in a job, or has left the program's table for good. */
bool has_private_table(void);

/* Runs a job where kgc's descriptors are, and waits for it. It gives back the job's errno, and is
 * no cancellation point. Jobs may nest. Others wait meanwhile, so a job must be short, and must not
 * call malloc or the program, or wait for another thread. */
void with_descriptors(void (*job)(void *), void *argument);

/* Gives the calling thread an empty table of its own, or returns false. */
bool descriptors_leave_program(void);

#endif
