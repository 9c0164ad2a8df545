/* The ways in which libraries switch to stacks of their own. Each first puts a pointer in a
 * callee-saved register and nowhere else, so that only what the switch saves leads to it. */
#ifndef TESTS_HOSTS_SWITCHES_H
#define TESTS_HOSTS_SWITCHES_H

#include "support/support.h"

enum switch_kind {
    BY_SWAPCONTEXT,
    BY_SETCONTEXT,
    BY_PUSHING,  /* the registers go on the old stack, as in boost.context */
    BY_STORING,  /* in memory from malloc */
    BY_SETJMP,   /* the same, mangled */
    BY_SPILLING, /* on the new stack */
    SWITCH_KINDS
};

/* Runs `job` on the stack, and returns the pointer that `disguised` stood for. */
void *run_on_stack(enum switch_kind kind, void *stack, size_t size, void (*job)(void),
                   uintptr_t disguised);

#endif
