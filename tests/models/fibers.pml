/* One roots round finds the pointer on a fiber's stack, whichever threads resume, park, block on or
 * remove it meanwhile, and the collector reads no stack that has been freed.
 *
 * There is one record, which two stacks take in turn. A stack holds the pointer in either of two
 * words. What a thread loads after its answer is the barrier's business, and is left out. */

#include "common.pml"

mtype = {
    none, resume_does_not_read, resume_reads_late, reads_only_while_round_is_open,
    stamp_from_request, resumed_roots_taken_first, removal_does_not_wait,
    no_check_after_announcing, no_generation_check, blocked_stack_not_announced,
    REMOVED, PARKED, RESUMED
};

/* The record. `high` and `top` name the stack that they point into. */
mtype state = PARKED;
bit parked_in; /* 1 is the round, and 0 any before it */
byte high = 1, top = 1, generation;

byte mapped = ONLY(1);
bit word[2];
bool is_claimed; /* the program's own lock: one thread at a time deals with the fiber */

bit request;
bool wants_parked_stacks;
byte being_read;
bit roots, resumed_roots;

bit answered[THREADS];
bool blocked[THREADS];
byte running_on[THREADS]; /* 0 is the thread's own stack */

bit needed; /* not in the code: a thread that had answered may have stored it, unlogged */

INVARIANT roots_are_complete, no_freed_stack_is_read;

#define HOLDS (word[0] | word[1])

inline scan(from, to, into)
{
    d_step { CHECK(no_freed_stack_is_read, from == to && HAS(mapped, to)); into = into | word[0] };
    d_step { CHECK(no_freed_stack_is_read, HAS(mapped, to)); into = into | word[1] }
}

inline read_if_owed()
{
    if
    :: answered[_pid] && wants_parked_stacks && MUTANT != resume_does_not_read &&
       (MUTANT != reads_only_while_round_is_open || !answered[THREADS - 1 - _pid]) ->
        if :: !parked_in -> scan(top, high, resumed_roots) :: else fi
    :: else
    fi
}

inline resume()
{
    if :: MUTANT != resume_reads_late -> read_if_owed() :: else fi;
    d_step { state = RESUMED; running_on[_pid] = high };
    if :: MUTANT == resume_reads_late -> read_if_owed() :: else fi
}

inline park()
{
    running_on[_pid] = 0;
    parked_in = (MUTANT == stamp_from_request -> request : answered[_pid]);
    state = PARKED
}

inline replace()
{
    state = REMOVED;
    being_read != high || MUTANT == removal_does_not_wait;
    d_step { generation++; mapped = 0; word[0] = 0; word[1] = 0 };
    d_step { high = 3 - high; mapped = ONLY(high) };
    top = high;
    state = PARKED
}

#define ON_FIBER (running_on[_pid] != 0)

inline answer()
{
    roots = roots | (ON_FIBER && HOLDS);
    answered[_pid] = 1
}

active [THREADS] proctype thread()
{
end:
    do
    :: d_step { request && !answered[_pid] -> answer() }
    :: d_step { ON_FIBER && !answered[_pid] -> word[1] = 1 }
    :: d_step { ON_FIBER && word[0] -> word[0] = 0; word[1] = 1 }
    :: d_step { ON_FIBER && word[1] -> word[1] = 0; word[0] = 1 }
    :: d_step { ON_FIBER -> needed = needed | (answered[_pid] && HOLDS); word[0] = 0; word[1] = 0 }
    :: d_step { !is_claimed -> is_claimed = true };
       resume()
    :: ON_FIBER -> park(); is_claimed = false
    :: d_step { !is_claimed && generation < REPLACEMENTS -> is_claimed = true };
       replace();
       is_claimed = false
    /* A thread that wakes answers before it does anything else. */
    :: d_step { ON_FIBER -> blocked[_pid] = true };
       blocked[_pid] = false;
       d_step { if :: request && !answered[_pid] -> answer() :: else fi }
    od
}

#define IS_BLOCKED(which) (blocked[which] && !answered[which])

inline answer_for(which)
{
    d_step { IS_BLOCKED(which) -> seen = running_on[which] };
    being_read = (MUTANT == blocked_stack_not_announced -> 0 : seen);
    if :: IS_BLOCKED(which) -> scan(seen, seen, copy) :: else fi;
    being_read = 0;
    d_step {
        if :: IS_BLOCKED(which) -> answered[which] = 1; roots = roots | copy :: else fi;
        seen = 0; copy = 0
    }
}

inline gather()
{
    seen_generation = generation;
    seen = high;
    being_read = seen;
    if
    :: state == PARKED || MUTANT == no_check_after_announcing ->
        if
        :: high == seen && (generation == seen_generation || MUTANT == no_generation_check ||
                            MUTANT == no_check_after_announcing) ->
            seen = top;
            scan(seen, high, roots)
        :: else
        fi
    :: else
    fi;
    d_step { being_read = 0; seen = 0; seen_generation = 0 }
}

active proctype collector()
{
    byte seen, seen_generation;
    bit copy;

    wants_parked_stacks = true;
    request = 1;
    do
    :: answer_for(0)
    :: answer_for(THREADS - 1)
    :: answered[0] && answered[THREADS - 1] -> break
    od;
    if :: MUTANT == resumed_roots_taken_first -> roots = roots | resumed_roots :: else fi;
    if
    :: state == PARKED -> if :: !parked_in -> gather() :: else fi
    :: else
    fi;
    wants_parked_stacks = false;
    if :: MUTANT != resumed_roots_taken_first -> roots = roots | resumed_roots :: else fi;
    d_step { CHECK(roots_are_complete, roots || !(needed || HOLDS && state != REMOVED)) }
}
