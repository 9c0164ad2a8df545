/* Working on a copy of the program's descriptor table. Nothing that the program closes or replaces
 * changes the copy, so a descriptor that has been checked there stays what it was. */
#ifndef KGC_OS_TABLE_COPY_H
#define KGC_OS_TABLE_COPY_H

#include "os/seccomp.h"

#define ALL_DESCRIPTORS (~0U)

/* Runs a job with a copy of at least the descriptors below `end`, and drops the copy. The job has
 * the caller's thread-local variables, errno among them. This takes no lock, does not allocate and
 * is no cancellation point. If the kernel refuses a thread, the job runs on the program's own table
 * and the result is false. */
bool with_table_copy(unsigned end, void (*job)(void *), void *argument);
/* The same for a job that closes what it opens, and uses no other descriptor but stderr. It needs
 * no copy, and so no thread, while the program has only one. */
void with_standard_descriptors(void (*job)(void *), void *argument);

/* Gives the calling thread a table with only the descriptors below `end`. It needs Linux 5.9. */
bool unshare_table_below(unsigned end);
/* Whether the seccomp filters, if any, let a thread of kgc's own survive that. */
enum verdict try_close_range(void);

#endif
