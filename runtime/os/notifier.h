/* An eventfd that the program polls, and the only descriptor that kgc puts in the program's table.
 * The program may close it, and its number may come to mean another file. So kgc writes to it only
 * in a copy of the table, after checking it there, and never closes it: it outlasts the heap.
 *
 * The caller serialises these. */
#ifndef KGC_OS_NOTIFIER_H
#define KGC_OS_NOTIFIER_H

#include <stdbool.h>

/* Makes one if the program has none. Returns a negative errno on failure. */
int notifier_descriptor(void);
/* Says whether it is to poll as readable. */
void notifier_set(bool is_ready);
/* Gives a child one of its own, with the same number. */
void notifier_after_fork(void);

#endif
