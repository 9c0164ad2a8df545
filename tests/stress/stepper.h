/* Stops a thread at a chosen instruction of a function, with the x86-64 trap flag. */
#ifndef TESTS_STEPPER_H
#define TESTS_STEPPER_H

#include "support/support.h"

/* Marks a function that can be stepped through. Leaving the section means calling the library. */
#define STEPPED __attribute__((noinline, section("stepped")))

enum stop {
    STOP_HELD,     /* it is waiting at the instruction */
    STOP_RETURNED, /* the function has fewer instructions */
    STOP_DIVERTED  /* the function took a slow path first */
};

struct hold {
    enum stop stop;
    size_t instructions; /* that it met */
    bool busy;           /* kgc's busy flag was set there */
    bool outlasted;      /* the thread was still there when it was released */
};

/* The controlling thread calls these four in order. The stepped thread starts after the first.
 * `with_library` counts the instructions of the functions that it calls too. */
void plan_hold(size_t instruction, bool with_library);
enum stop await_stop(void);
void release_hold(void);
/* Call this once the stepped thread has returned from call_stepped. */
struct hold last_hold(void);

/* Calls a STEPPED function and waits at the planned instruction, where kgc's signal can arrive.
 * With the busy flag set no cycle can end, so there it waits only for a short while. */
void *call_stepped(void *(*function)(void *, void *), void *first, void *second);

#endif
