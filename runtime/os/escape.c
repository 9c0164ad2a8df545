#include "os/escape.h"

#include <pthread.h>
#include <stddef.h>

/* glibc's longjmp runs the handlers of this older kind in the frames that it leaves. */
void _pthread_cleanup_push(struct _pthread_cleanup_buffer *buffer, void (*routine)(void *),
                           void *argument);
void _pthread_cleanup_pop(struct _pthread_cleanup_buffer *buffer, int execute);

struct guard {
    struct _pthread_cleanup_buffer buffer;
    void (*escaped)(void); /* NULL once it has run, or is not to */
};

static void run_once(void *argument)
{
    struct guard *guard = argument;
    void (*escaped)(void) = guard->escaped;
    guard->escaped = NULL;
    if (escaped)
        escaped();
}

static void pop(struct guard *guard)
{
    _pthread_cleanup_pop(&guard->buffer, 1);
}

/* glibc compares the buffer's address with the stack pointer, so it must be on the real stack. */
__attribute__((no_sanitize("address"))) void *call_or_escape(void *(*function)(void *),
                                                             void *argument, void (*escaped)(void))
{
    struct guard guard __attribute__((cleanup(pop))) = {.escaped = escaped};
    _pthread_cleanup_push(&guard.buffer, run_once, &guard);
    void *result = function(argument);
    guard.escaped = NULL;
    return result;
}

void escape_guard_push(struct escape_guard *guard, void (*escaped)(void *), void *argument)
{
    _pthread_cleanup_push(&guard->buffer, escaped, argument);
}

void escape_guard_pop(struct escape_guard *guard)
{
    _pthread_cleanup_pop(&guard->buffer, 0);
}

__attribute__((no_sanitize("address"))) bool
escape_guard_is_innermost(const struct escape_guard *guard)
{
    struct guard probe = {.escaped = NULL};
    _pthread_cleanup_push(&probe.buffer, run_once, &probe);
    _pthread_cleanup_pop(&probe.buffer, 0);
    return probe.buffer.__prev == &guard->buffer;
}
