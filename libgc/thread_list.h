/* The registered threads. The lock guards the list, and a record is freed only with it held. */
#ifndef LIBGC_THREAD_LIST_H
#define LIBGC_THREAD_LIST_H

#include "layer.h"

#include <sys/types.h>

struct stack_base {
    void *address;
};

struct stack {
    char *start;
    size_t size;
};

enum thread_state { ACTIVE, BLOCKING, SUSPENDED };
enum reason { BY_NAME = 1, WITH_WORLD = 2 };

struct thread {
    struct thread *next;
    struct thread **link; /* whatever points to this one */
    pthread_t name;
    pid_t id;

    /* For stacks.c. */
    char **stack_end; /* GC_stackbottom for the thread that called GC_init, or else the next */
    char *own_stack_end;
    struct stack normal_stack;
    struct stack alternate_stack;

    /* For suspension.c. */
    uint32_t reasons_to_stop;
    enum thread_state state; /* only the thread itself changes it */
    bool is_suspended;       /* by name */
    bool is_told_of;         /* in the events of the latest stop */
};

EXPORT extern char *GC_stackbottom;
EXPORT int GC_get_stack_base(struct stack_base *base);

/* NULL unless it is registered. */
extern THREAD_LOCAL struct thread *own_thread;

/* Registers the caller, unless it is already. */
struct thread *register_thread(void);
void unregister_thread(void);
struct thread *first_thread(void);
struct thread *find_thread(pthread_t name);

/* ---- threads.c ---- */

/* A thread that has ended can count as suspended until it is joined. NULL for any other. The caller
 * holds the lock. */
bool *suspension_of_ended_thread(pthread_t name);

/* ---- stacks.c ---- */

bool is_on_first_stack(void);

/* ---- suspension.c ---- */

/* Changes the caller's state, and returns the last. It waits before it lets that be ACTIVE. */
enum thread_state change_state(enum thread_state state);
void suspension_after_fork(void);

#endif
