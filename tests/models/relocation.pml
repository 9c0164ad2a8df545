/* While an object moves behind guarded pages, every access finds its current bytes and side data,
 * and each thread that waits for a block is counted and woken once that is filled.
 *
 * The object covers two blocks of one destination, and one slot refers to it. The kernel may refuse any
 * call. evacuation.pml has the load barrier's steps and the colours, so a flip is one step here. */

#include "common.pml"

mtype = {
    none, page_tables_kept, refusal_ignored, lost_guards_ignored, descriptor_closed_meanwhile,
    plan_followed_during_flip, open_plan_followed, copying_allowed_without_roots,
    plan_settled_by_store, lift_before_fill, block_filled_twice, guards_end_before_fill,
    open_destination_published_first, side_data_copied_before_flip, faults_read_before_lift, lift_wakes,
    guards_never_end,
    SOURCE, DESTINATION, PLANNED, GUARDED
};

#define BLOCKS 2
#define ALL_BLOCKS FIRST(BLOCKS)
#define SIDE_DATA 3 /* the identity hash: a third part of the object, which no guard covers */

mtype entry; /* 0, a plan, or for ever SOURCE or DESTINATION */
bool may_copy, flip_is_requested, root_is_found;
bool has_flipped[THREADS];

/* The parts of which each place has the current value. */
byte current_at_source = FIRST(SIDE_DATA), current_at_destination;

/* The kernel. The destination's pages start mapped, as part of a huge page. */
bool is_registered, has_refused;
byte mapped = ALL_BLOCKS;
byte waits_for[THREADS];
bool fault_is_unread[THREADS];

/* The collector's. Sets of blocks. */
byte filled, lifted, awaited;

INVARIANT access_finds_current_bytes, every_wait_is_counted, served_waiter_is_woken;
INVARIANT no_thread_waits_for_ever;

#define IS_FINAL(value) ((value) == SOURCE || (value) == DESTINATION)

/* Its load and its compare-and-swap act as one step, since a plan changes only to a final entry. */
inline propose_address(address)
{
    entry = (IS_FINAL(entry) -> entry : address)
}

/* ---- The kernel ---- */

inline wake(blocks)
{
    for (i : 0 .. THREADS - 1) {
        if
        :: HAS(blocks, waits_for[i]) ->
            CHECK(every_wait_is_counted, !fault_is_unread[i] || has_refused);
            waits_for[i] = 0; fault_is_unread[i] = false
        :: else
        fi
    };
    skip /* a d_step cannot end with a loop */
}

/* Closing the descriptor does the same, and is what kgc does if this is refused. */
inline unregister()
{
    d_step { is_registered = false; wake(ALL_BLOCKS) }
}

/* ---- Threads ---- */

#define FAULTS(part) (pointer == DESTINATION && part != SIDE_DATA && is_registered && !HAS(mapped, part))

inline access(part)
{
    if
    :: d_step { FAULTS(part) -> waits_for[_pid] = part; fault_is_unread[_pid] = true };
       !waits_for[_pid]
    :: d_step {
           pointer && !FAULTS(part);
           CHECK(access_finds_current_bytes,
                 HAS((pointer == DESTINATION -> current_at_destination : current_at_source), part));
           if
           :: pointer == DESTINATION -> current_at_source = current_at_source & ~ONLY(part)
           :: else -> current_at_destination = current_at_destination & ~ONLY(part)
           fi
       }
    fi
}

#define IS_GUARDED (plan == GUARDED || MUTANT == open_plan_followed)
#define MAY_COPY (may_copy || MUTANT == plan_followed_during_flip)

inline follow_plan()
{
    d_step { plan = (IS_FINAL(plan) -> plan : (IS_GUARDED && MAY_COPY -> DESTINATION : SOURCE)) };
    d_step {
        if :: MUTANT == plan_settled_by_store -> entry = plan :: else -> propose_address(plan) fi;
        pointer = entry; plan = 0
    }
}

/* Every access is a write, which checks all that a read would. */
active [THREADS] proctype thread()
{
    mtype pointer, plan;

end:
    do
    :: d_step {
           flip_is_requested && !has_flipped[_pid];
           has_flipped[_pid] = true;
           root_is_found = root_is_found || pointer
       }
    :: d_step { !has_flipped[_pid] -> pointer = SOURCE }
    :: d_step { has_flipped[_pid] -> plan = entry; pointer = 0 };
       follow_plan()
    :: pointer = 0
    :: access(1)
    :: access(2)
    :: access(SIDE_DATA)
    od
}

/* ---- The collector ---- */

inline copy(part)
{
    current_at_destination = current_at_destination & ~ONLY(part) | current_at_source & ONLY(part)
}

inline guard_begin()
{
    if
    :: is_registered = true;
       if
       :: mapped = (MUTANT == page_tables_kept -> mapped : 0); is_guarded = true
       :: has_refused = true; unregister(); is_guarded = MUTANT == refusal_ignored
       fi
    :: skip /* it has no guard, or registering was refused */
    fi
}

inline relocation_prepare()
{
    guard_begin();
    /* Undoing another run's guard can cost the descriptor. */
    if
    :: has_refused = true; unregister(); is_guarded = is_guarded && MUTANT == lost_guards_ignored
    :: skip
    fi;
    entry = (is_guarded -> GUARDED : PLANNED)
}

/* A thread's roots may be incomplete, and then nothing may move. */
inline flip_and_begin()
{
    flip_is_requested = true;
    has_flipped[0] && has_flipped[THREADS - 1];
    if
    :: d_step { if :: root_is_found -> propose_address(SOURCE) :: else fi; has_roots = true }
    :: has_roots = MUTANT == copying_allowed_without_roots
    fi;
    if :: MUTANT != side_data_copied_before_flip -> copy(SIDE_DATA) :: else fi;
    d_step { may_copy = has_roots; has_roots = false }
}

inline find_waiters()
{
    for (reading : 0 .. THREADS - 1) {
        d_step {
            awaited = awaited | (fault_is_unread[reading] -> ONLY(waits_for[reading]) : 0);
            fault_is_unread[reading] = false
        }
    };
    reading = 0
}

inline guard_lift()
{
    if
    :: d_step {
           mapped = mapped | ONLY(block); lifted = lifted | ONLY(block);
           if :: MUTANT == lift_wakes -> wake(ONLY(block)) :: else fi
       }
    :: has_refused = true
    fi
}

inline fill_block()
{
    filled = filled | ONLY(block);
    if :: MUTANT == faults_read_before_lift -> find_waiters() :: else fi;
    if :: MUTANT == lift_before_fill -> guard_lift() :: else fi;
    propose_address((may_copy -> DESTINATION : SOURCE));
    if :: entry == DESTINATION -> copy(block) :: else fi;
    if :: MUTANT != lift_before_fill -> guard_lift() :: else fi;
    block = 0
}

inline wake_served_waiters()
{
    if :: MUTANT != faults_read_before_lift -> find_waiters() :: else fi;
    if
    :: d_step { wake(awaited & lifted) }
    :: d_step { awaited & lifted -> has_refused = true }
    fi;
    d_step {
        awaited = awaited & ~lifted;
        CHECK(served_waiter_is_woken,
              has_refused || !HAS(lifted, waits_for[0]) && !HAS(lifted, waits_for[THREADS - 1]))
    }
}

#define UNFILLED(which) (which <= BLOCKS && (!HAS(filled, which) || MUTANT == block_filled_twice))

/* The blocks come in any order, which covers that of the waiters. */
inline fill_guarded_destination()
{
    do
    :: wake_served_waiters();
       if
       :: filled == ALL_BLOCKS -> break
       :: d_step { MUTANT == descriptor_closed_meanwhile -> has_refused = true }; unregister()
       :: CHOOSE(block, UNFILLED); fill_block()
       fi
    od
}

inline fill_open_destination()
{
    if
    :: may_copy && !IS_FINAL(entry) ->
        if :: MUTANT == open_destination_published_first -> propose_address(DESTINATION) :: else fi;
        copy(1);
        copy(2);
        propose_address(DESTINATION)
    :: else
    fi
}

active proctype collector()
{
    bool is_guarded, has_roots;
    byte block, reading;

    relocation_prepare();
    if :: MUTANT == side_data_copied_before_flip -> copy(SIDE_DATA) :: else fi;
    flip_and_begin();
    if
    :: is_guarded ->
        if :: MUTANT == guards_end_before_fill -> has_refused = true; unregister() :: else fi;
        fill_guarded_destination();
        if :: MUTANT != guards_never_end -> unregister() :: else fi
    :: else -> fill_open_destination()
    fi;
    /* close_destination, and then the sweep of whichever cell lost. */
    propose_address(SOURCE);
    d_step {
        current_at_source = (entry == SOURCE -> current_at_source : 0);
        current_at_destination = (entry == DESTINATION -> current_at_destination : 0);
        CHECK(no_thread_waits_for_ever,
              !waits_for[0] && !waits_for[THREADS - 1] && (!is_registered || mapped == ALL_BLOCKS))
    }
}
