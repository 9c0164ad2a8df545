/* Whoever answers for a thread, the answer has all the thread's roots, hands over its span exactly
 * once, and is in force for all that the thread does afterwards.
 *
 * Threads share nothing here, so there is one. Every round asks for roots and changes the epoch,
 * and its number stands for the state that it asks for. A SATB buffer changes hands as the span does. */

#include "common.pml"

mtype = {
    none, commit_by_store, copy_after_commit, span_read_after_commit, retire_before_commit,
    waking_keeps_span, signal_does_not_answer, signal_leaves_paths_open,
    store_is_not_busy, library_is_not_busy, no_check_after_reopening,
    blocking_saves_no_roots, saved_roots_read_late,
    RUNNING, BLOCKED, DORMANT
};

byte request;
bool close_sent; /* the collector has closed the fast paths for this round */
byte taken, retired; /* spans, each named by the round that must retire it */

/* The thread's state word. */
mtype mode = RUNNING;
byte answered;

/* The thread. It can hold one pointer, in either of two words. */
bit stack[2], saved[2];
bit blocked_roots;
bit in_function; /* a register or a frame of a blocking call's function, which no scan reads */
byte span;
byte view; /* the round whose state it acts on */
bool loads_open, stores_open; /* allocation opens and closes with loads */
bool busy;

bool in_handler;

INVARIANT roots_are_complete, span_is_retired_once, span_is_retired_in_time;
INVARIANT retired_span_is_not_used, thread_acts_on_its_answer, close_is_not_lost;

inline retire(which)
{
    CHECK(span_is_retired_once, !HAS(retired, which));
    retired = retired | ONLY(which)
}

inline close_fast_paths()
{
    loads_open = false;
    stores_open = false
}

/* One atomic exchange. If the collector has answered meanwhile, it has the span too. */
inline wake()
{
    d_step { mode = RUNNING; seen = answered; saved[0] = 0; saved[1] = 0 };
    d_step {
        span = (seen != view && MUTANT != waking_keeps_span -> 0 : span);
        view = seen; seen = 0
    }
}

inline answer()
{
    seen = request;
    if
    :: seen != view ->
        d_step { retire(span); span = 0; view = seen };
        answered = seen
    :: else
    fi;
    seen = 0
}

inline answer_and_reopen()
{
    do
    :: answer();
       loads_open = true;
       stores_open = true;
       if :: request == view || MUTANT == no_check_after_reopening -> break :: else fi
    od
}

inline pass(open)
{
    open;
    CHECK(thread_acts_on_its_answer, view == answered);
    CHECK(close_is_not_lost, !close_sent || answered == request)
}

/* The function of a blocking call. A call of the library from it is a return and a later call,
 * since its frames and registers are then scanned like any others. */
inline move_pointers()
{
    do
    :: d_step { stack[0] -> in_function = 1; stack[0] = 0 }
    :: d_step { stack[1] -> in_function = 1; stack[1] = 0 }
    :: d_step { in_function -> stack[0] = 1; in_function = 0 }
    :: d_step { in_function -> stack[1] = 1; in_function = 0 }
    :: d_step { stack[0] = stack[0] | in_function; in_function = 0 }; break
    od
}

inline save_blocked_roots()
{
    blocked_roots = stack[0];
    blocked_roots = blocked_roots | stack[1]
}

/* kgc's own waits move no pointer, and save none. */
inline park_and_call()
{
    blocked_roots = 0;
    if
    :: mode = BLOCKED
    :: save_blocked_roots();
       blocked_roots = blocked_roots && MUTANT != blocking_saves_no_roots;
       mode = BLOCKED;
       move_pointers()
    fi
}

active proctype thread() provided (!in_handler)
{
    byte seen;

    do
    :: d_step { pass(loads_open); stack[0] = 1 }
    :: d_step { stack[0] -> stack[1] = 1 }
    :: d_step { stack[1] -> stack[0] = 1 }
    :: stack[0] = 0
    :: stack[1] = 0
    :: d_step { pass(loads_open); CHECK(retired_span_is_not_used, !HAS(retired, span)) }
    :: busy = MUTANT != store_is_not_busy;
       if
       :: d_step { pass(stores_open); seen = view };
          d_step { CHECK(thread_acts_on_its_answer, seen == answered); seen = 0 }
       :: !stores_open
       fi;
       busy = false
    /* Any call of the library. */
    :: busy = MUTANT != library_is_not_busy;
       wake();
       answer_and_reopen();
       if
       :: d_step { !span -> span = view + 1; taken = taken | ONLY(span) }
       :: park_and_call();
          wake();
          answer_and_reopen()
       :: skip
       fi;
       busy = false
    od
}

/* Signals can be late, so one can arrive at any time. A busy or blocked thread ignores it. */
active proctype handler()
{
    byte seen;

    do
    :: d_step { !busy && mode != BLOCKED -> in_handler = true };
       wake();
       if :: MUTANT != signal_does_not_answer -> answer() :: else fi;
       saved[0] = stack[0];
       saved[1] = stack[1];
       if :: MUTANT != signal_leaves_paths_open -> close_fast_paths() :: else fi;
       d_step { mode = DORMANT; in_handler = false }
    od
}

inline copy_roots()
{
    roots = (seen_mode == BLOCKED -> stack[0] : saved[0]);
    roots = roots | (seen_mode == BLOCKED -> stack[1] : saved[1]);
    roots = roots | (seen_mode == BLOCKED && MUTANT != saved_roots_read_late -> blocked_roots : 0)
}

#define UNCHANGED (mode == seen_mode && answered == seen)

inline answer_for_thread()
{
    if :: MUTANT != copy_after_commit -> copy_roots() :: else fi;
    its_span = span;
    if :: MUTANT == retire_before_commit -> d_step { retire(its_span); its_span = 0 } :: else fi;
    d_step {
        won = UNCHANGED || MUTANT == commit_by_store;
        answered = (won -> request : answered);
        needed = stack[0] | stack[1] | in_function
    };
    if :: MUTANT == copy_after_commit -> copy_roots() :: else fi;
    if :: MUTANT == saved_roots_read_late -> roots = roots | blocked_roots :: else fi;
    if :: MUTANT == span_read_after_commit -> its_span = span :: else fi;
    d_step {
        if
        :: won ->
            CHECK(roots_are_complete, roots || !needed);
            /* A thread that slept through an earlier round still shows a span that has gone. */
            if :: its_span == request -> retire(its_span) :: else fi
        :: else
        fi;
        won = false; roots = 0; needed = 0; its_span = 0
    }
}

active proctype collector()
{
    mtype seen_mode;
    byte seen, its_span;
    bit roots, needed, won;

    do
    :: d_step { request < ROUNDS -> request++; close_sent = false };
       close_fast_paths();
       close_sent = true;
       do
       :: d_step { answered != request && mode != RUNNING; seen_mode = mode; seen = answered };
          answer_for_thread();
          d_step { seen_mode = 0; seen = 0 }
       :: answered == request -> break
       od;
       atomic { CHECK(span_is_retired_in_time, !(taken & ~retired & FIRST(request))) }
    :: request == ROUNDS -> break
    od
}
