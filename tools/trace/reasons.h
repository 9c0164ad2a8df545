/* Why a thread can be delayed, and which reason wins when several hold at once. */
#ifndef KGC_TRACE_REASONS_H
#define KGC_TRACE_REASONS_H

enum cause { CAUSE_COLLECTOR, CAUSE_FAULT, CAUSE_CPU, CAUSE_OTHER, CAUSES };

enum reason {
    /* In the order of kgc_delay. */
    REASON_HANDSHAKE,
    REASON_PACING,
    REASON_COMMIT,
    REASON_STALL,
    REASON_PAUSE,
    REASON_BARRIER,
    REASON_PAGE_WAIT,
    REASON_PRIVATE,
    REASON_NEWER_DELAY, /* a kgc_delay from a later release */
    REASON_KGC_LOCK,

    REASON_MINOR_FAULT,
    REASON_MAJOR_FAULT,

    REASON_BEHIND_KGC,
    REASON_BEHIND_PROGRAM,
    REASON_BEHIND_FOREIGN,
    REASON_BEHIND_UNKNOWN,
    REASON_WAKING_CPU,

    REASON_BLOCKED,
    REASON_DISK,
    REASON_STOPPED,
    REASON_TIMER,
    REASON_CALL,
    REASON_SHOOTDOWN,
    REASON_DEVICE,
    REASON_SOFTIRQ,
    REASON_CPU_STALL,
    REASONS
};

/* Each moment goes to the highest rank that covers it: to what kept the thread from going on.
 * A handshake that is preempted is waiting for a CPU. A thread that waits for a cycle would gain
 * nothing from one. A fault or a commit is often itself why the thread blocks or the CPU stalls. */
enum rank {
    RANK_UNEXPLAINED,
    RANK_FAULT,
    RANK_KGC_LOCK,
    RANK_WORKING_FOR_KGC,
    RANK_SOFTIRQ,
    RANK_NOT_RUNNING,
    RANK_WAITING_FOR_KGC
};

struct reason_facts {
    const char *name;
    enum cause cause;
    enum rank rank;
};

extern const char *const cause_names[CAUSES];
extern const struct reason_facts reasons[REASONS];

#endif
