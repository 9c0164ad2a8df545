/* Fibers on ucontext, as a runtime would make them. */
#ifndef TESTS_FIBERS_H
#define TESTS_FIBERS_H

#include "support/support.h"

#include <ucontext.h>

#define FIBER_STACK (128 * KIB)

struct fiber {
    ucontext_t context;
    kgc_stack *stack;
    struct fiber *resumer;
    void (*body)(struct fiber *self);
    uint64_t number; /* for the body */
    bool has_ended;
    void *memory;
    void *sanitizer_state;
};

/* `sharing` is MAP_PRIVATE or MAP_SHARED, for the stack. */
struct fiber *new_mapped_fiber(void (*body)(struct fiber *self), uint64_t number, int sharing);
struct fiber *new_fiber(void (*body)(struct fiber *self), uint64_t number);
/* Runs it, from any stack, until it yields or ends. */
void resume_fiber(struct fiber *fiber);
void yield_fiber(struct fiber *self);
/* Removes the stack and unmaps it, so that a late read of it faults. */
void free_fiber(struct fiber *fiber);

#endif
