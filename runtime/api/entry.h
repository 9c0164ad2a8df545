/* Entering and leaving the library. Between the two, the busy flag keeps signals from answering
 * handshakes, so the thread answers only where it calls catch_up or parks. */
#ifndef KGC_API_ENTRY_H
#define KGC_API_ENTRY_H

#include "threads/answer.h"

/* Starts kgc and attaches the thread as far as needed, and catches up. Returns 0, or a negative
 * errno and a message. Inside a callback it aborts, naming the public `call`. */
int join_and_catch_up(const char *call);
_Noreturn void abort_for_failed_entry(void);

/* Returns 0, or a negative errno and a message. It must be paired with `leave` either way. */
ALWAYS_INLINE int try_to_enter(const char *call)
{
    hold_off_signals();
    return unlikely(load_relaxed(&kgc_self_.poll)) ? join_and_catch_up(call) : 0;
}

/* For the calls that have no way to fail. */
ALWAYS_INLINE struct mutator *enter(const char *call)
{
    if (unlikely(try_to_enter(call)))
        abort_for_failed_entry();
    return own_mutator;
}

ALWAYS_INLINE void leave(void)
{
    restore_signals(0);
}

/* The address must exist, where a stack scan would find it, before the flag is cleared. */
ALWAYS_INLINE void *leave_with(uintptr_t object)
{
    __asm__ volatile("" : "+r"(object) : : "memory");
    leave();
    return (void *)object;
}

/* Whether kgc_init has succeeded, in this process. */
bool has_started(void);
/* Starts kgc if need be, without attaching. Returns 0, or a negative errno and a message. */
int ensure_started(void);

/* Starts kgc and attaches the thread, as far as needed, for a call that needs no busy flag. Returns
 * 0, or a negative errno and a message. */
ALWAYS_INLINE int attach_for(const char *call)
{
    int error = try_to_enter(call);
    leave();
    return error;
}

#endif
