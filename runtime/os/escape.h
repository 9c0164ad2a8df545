/* Tidying up after a function of the program's that does not return: it throws, is cancelled, ends
 * its thread or calls longjmp. */
#ifndef KGC_OS_ESCAPE_H
#define KGC_OS_ESCAPE_H

#include <pthread.h>
#include <stdbool.h>

/* Returns function(argument). If that is left in another way, it calls `escaped` instead. */
void *call_or_escape(void *(*function)(void *), void *argument, void (*escaped)(void));

/* The part of that which catches longjmp and glibc's own unwinding. It must lie on the real stack.
 */
struct escape_guard {
    struct _pthread_cleanup_buffer buffer;
};

void escape_guard_push(struct escape_guard *guard, void (*escaped)(void *), void *argument);
/* Also drops the guards inside it. */
void escape_guard_pop(struct escape_guard *guard);
bool escape_guard_is_innermost(const struct escape_guard *guard);

#endif
