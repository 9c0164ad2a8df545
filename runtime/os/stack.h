/* Finding the stacks and the registers of the program's threads. */
#ifndef KGC_OS_STACK_H
#define KGC_OS_STACK_H

#include "os/base.h"

struct stack_bounds {
    uintptr_t low;
    uintptr_t high;
};

/* The calling thread's stack. Returns 0, or a negative errno and a message. */
int os_own_stack(struct stack_bounds *stack);

/* Where the part that is mapped begins. The first thread's stack is mapped only as it grows. */
uintptr_t os_lowest_mapped(struct stack_bounds stack);
/* It takes a system call for each page. */
bool os_is_readable(struct stack_bounds range);

/* A thread that is in a handler on its alternate signal stack. */
struct signal_stack {
    uintptr_t high;
    const void *first_context; /* of the signal that brought it there, or NULL if none is found */
    uintptr_t top_below;       /* of the stack that this interrupted */
};

/* Returns false if the thread is not on one. It is safe in a signal handler. */
bool os_find_signal_stack(struct stack_bounds below, struct signal_stack *found);
/* Call this whenever the thread may have set one. */
void os_note_signal_stack(void);
/* A quick test, which only os_find_signal_stack can confirm. */
bool os_may_be_on_disarmed_stack(void);

/* Zeroes the dead frames just below the caller's. A word left there would lie in the frames of its
 * next call, where a scan would take it for a pointer. One old node of a queue keeps all the rest.
 */
void os_wipe_dead_frames(void);
/* The same after a cycle, whose frames go deeper and are full of addresses. */
void os_wipe_deep_frames(void);

enum { MAX_REGISTERS = 32 };

/* The general registers in a signal handler's context. Returns their number. */
size_t os_interrupted_registers(const void *context, uintptr_t registers[MAX_REGISTERS]);

/* AddressSanitizer can keep a thread's locals in frames of its own. This names them, or is NULL. */
void *os_own_fake_stack(void);
/* Finds the one that `address` points into. */
bool os_find_fake_frame(void *fake_stack, uintptr_t address, struct stack_bounds *frame);

ALWAYS_INLINE bool stack_holds(struct stack_bounds stack, uintptr_t address)
{
    return address >= stack.low && address < stack.high;
}

#endif
