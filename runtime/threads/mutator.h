/* A mutator is a thread that uses kgc. Its status says who answers the collector for it:
 *
 *     RUNNING   itself, at its next slow path or in a signal handler
 *     BLOCKED   the collector, from its stack and `blocked_roots`: it is inside a blocking call
 *     WAITING   the collector, in the same way: it is in a wait of the C library's (waits/wait.h)
 *     DORMANT   the collector, from the roots that a signal handler saved
 *
 * The last three are "parked". A parked thread's fast paths are closed, so it can gain no pointer
 * without waking. The collector changes only a parked status, by compare-and-swap. A thread that
 * wakes answers the current round before it parks again, so a status never comes back. */
#ifndef KGC_THREADS_MUTATOR_H
#define KGC_THREADS_MUTATOR_H

#include "objects/allocator.h"
#include "threads/foreign.h"
#include "threads/request.h"
#include "threads/satb_buffer.h"
#include "threads/stack_roots.h"
#include "threads/unresponsive.h"

#include <pthread.h>

enum mutator_state { VACANT, ATTACHING, RUNNING, BLOCKED, WAITING, DORMANT };

struct status {
    uint32_t round; /* the last one answered */
    uint16_t state;
    bool lost_spans; /* the collector retired them while it was parked */
    bool lost_satb;  /* and published that, as it does in any answer for a WAITING thread */
} __attribute__((aligned(8)));

/* For policy/privacy.c. */
struct privacy {
    bool is_on;
    uint32_t attached_in; /* the round, if other threads were attached then */
    bool awaits_retiring;
    uint64_t attachments; /* mutators_ever, from before its oldest private object was born */
    size_t period;        /* the allocation between private collections */
    ptrdiff_t balance;    /* what they have gained lately, in bytes */
    size_t waited;        /* the allocation since it was last on */
    size_t wait;
};

/* Records are reused and never freed, so the collector walks them without a lock. */
struct mutator {
    struct status status;
    struct mutator *next;
    bool signal_is_pending;
    bool is_losing_spans; /* the collector may be part way through retiring them */
    bool is_paced;        /* it is blocked, but only until the collector has caught up */
    bool refuses_signals; /* it is in a wait, but nobody can answer for it */
    uint32_t sendings;    /* of the signal, counted at the start and at the end of each */
    unsigned unanswered_signals;
    uint64_t signalled_at;
    uint32_t roots_round; /* the round for which it handed in `roots` itself */
    struct stack_roots roots;

    uint32_t resumed_round; /* the round for which it read the stacks that it resumed */
    struct stack_roots resumed_roots;

    /* The collector holds this while it touches the thread's stack or thread-local state. Only
     * detaching waits for it. */
    pthread_mutex_t visit_lock;
    pthread_t thread;
    pid_t id;
    void *fake_stack;
    struct kgc_thread_ *paths;
    struct stack_bounds stack; /* that it is running on */
    uintptr_t blocked_at;      /* the stack pointer, or 0 on a foreign stack */
    struct wait *wait;         /* which stands for that while it is WAITING */
    struct stack_roots
        blocked_roots; /* as it blocked: of a signal stack, and of `stack` if saved */
    struct foreign foreign;
    struct silence silence;

    /* Private to the thread. */
    enum barrier barrier OWN_CACHE_LINE;
    uint32_t drained_sendings;
    bool may_be_on_signal_stack;
    bool has_opened_paths; /* since a wait last closed them */
    bool ignores_stops;    /* it is the one that stopped the world */
    unsigned heals;
    struct fiber *fiber; /* NULL until it switches */
    struct fiber *own_fiber;
    struct fiber *last_parked;
    struct stack_bounds stack_left; /* while it jumps from one that lies inside the next */
    struct privacy privacy;
    struct stack_roots private_roots;
    struct satb_buffer satb;
    struct allocator allocator;
};

INTERNAL THREAD_LOCAL struct mutator *own_mutator;

/* Returns 0, or a negative errno and a message. */
int mutators_init(void);
struct mutator *first_mutator(void);

/* Returns 0, or a negative errno and a message. The thread's fast paths stay closed. */
int mutator_attach(void);
void mutator_detach(void);
/* How many are attached, this one too. */
size_t mutators_count(void);
/* The same at no cost, but only as a hint. */
size_t mutators_about(void);
/* How many times a thread has attached. */
uint64_t mutators_ever(void);
/* Frees the records, when none is attached and the collector has ended. */
void mutators_close(void);
/* In a forked child, which has only this thread. */
void mutators_after_fork(void);
/* In one that has no heap. */
void mutator_abandon(void);

/* Sends every fast path of the thread to the library. Any thread may call it. */
void close_paths(struct kgc_thread_ *paths);
/* Adds part of a stack to `roots`, but for the `paths` of its thread, which may lie in it. */
void scan_thread_stack(struct stack_bounds used, const struct kgc_thread_ *paths,
                       struct stack_roots *roots);

ALWAYS_INLINE struct status status_of(const struct mutator *mutator)
{
    struct status status;
    __atomic_load(&mutator->status, &status, __ATOMIC_SEQ_CST);
    return status;
}

/* Such a thread gets no signal. */
ALWAYS_INLINE bool is_blocked(struct status status)
{
    return status.state == BLOCKED || status.state == WAITING;
}

ALWAYS_INLINE void set_status(struct mutator *mutator, struct status status)
{
    __atomic_store(&mutator->status, &status, __ATOMIC_SEQ_CST);
}

ALWAYS_INLINE bool replace_status(struct mutator *mutator, struct status *expected,
                                  struct status desired)
{
    return __atomic_compare_exchange(&mutator->status, expected, &desired, false, __ATOMIC_SEQ_CST,
                                     __ATOMIC_SEQ_CST);
}

/* Sets the busy flag, so that a signal answers nothing, and returns its last value. */
ALWAYS_INLINE unsigned char hold_off_signals(void)
{
    unsigned char was_busy = load_relaxed(&kgc_self_.busy);
    store_relaxed(&kgc_self_.busy, 1);
    KGC_IN_ORDER_();
    return was_busy;
}

ALWAYS_INLINE void restore_signals(unsigned char was_busy)
{
    KGC_IN_ORDER_();
    store_relaxed(&kgc_self_.busy, was_busy);
}

#endif
