/* When to collect, and which kind of cycle: pure functions of a snapshot. Times are in
 * nanoseconds and sizes in bytes. */
#ifndef KGC_POLICY_RULES_H
#define KGC_POLICY_RULES_H

#include "memory/layout.h"

struct pacer_stats {
    /* Limits. */
    size_t min_heap;
    size_t soft_max_heap;
    size_t usable;
    double headroom;    /* the option, as a share of the live size */
    kgc_room requested; /* by the program's own rule, which replaces `headroom`, or zeros */
    bool marks_in_pause;
    bool has_minors;
    bool is_crowded;    /* threads queue for the CPUs, so no slice can spare them that wait */
    bool is_concurrent; /* the program allocates during cycles */

    /* Measured. */
    size_t live;            /* at the last major cycle */
    size_t promoted;        /* since then */
    size_t freed_blocks;    /* by the last major cycle, in bytes */
    size_t holes;           /* that it left among objects that cannot move */
    double unmoving_share;  /* of small allocations */
    double allocation_rate; /* lately */
    double peak_rate;
    double major_overlap; /* the allocation during a major cycle, over its CPU time */
    double cost;          /* the collector's CPU time for each cycle's worth of headroom */
    double survival;      /* the share of young bytes that survive a minor cycle */
    double cycle_work[CYCLE_KINDS]; /* in CPU time */
    double minor_credit;            /* the CPU time that minor cycles have lately saved, or lost */
};

struct plan {
    enum cycle_kind kind;
    size_t after; /* this much more allocation */
    size_t lead;  /* the room that is then left for the cycle to run in */
};

/* The heap that the collector works to stay within. */
size_t heap_goal(const struct pacer_stats *stats);
/* The room that the program gets even if holes of other sizes have taken the heap past its goal. */
size_t least_room(const struct pacer_stats *stats);
/* The same between cycles, where the program's own rule says how soon the next may come. */
size_t least_room_between_cycles(const struct pacer_stats *stats);
/* The use that the heap should stay within until the next major cycle, for the sake of later ones.
 */
size_t most_use(const struct pacer_stats *stats);
/* The allocation that is wanted between minor cycles, if there is room for it. */
size_t young_size(const struct pacer_stats *stats);
/* The new `minor_credit` after a cycle that took `work`. Minor cycles run while it is not negative.
 */
double credit_after_minor(const struct pacer_stats *stats, size_t freed, double work);
double credit_after_major(const struct pacer_stats *stats, double work);
/* Whether a major cycle marked over 32 bytes for each that the program has `allocated` since the
 * last, or has `room` for now. */
bool major_was_futile(const struct pacer_stats *stats, size_t allocated, size_t room);
/* What the program may allocate during a cycle that has `room` left. */
size_t runway(const struct pacer_stats *stats, enum cycle_kind kind, size_t room);
/* `room` is what the program can allocate before it reaches the goal. */
struct plan plan_next_cycle(const struct pacer_stats *stats, size_t room);
/* The same for the minor cycle that a major one is to make way for. `after` may be SIZE_MAX. */
struct plan plan_inner_minor(const struct pacer_stats *stats, size_t room);

#endif
