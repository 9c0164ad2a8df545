/* A thread goes in and out of the C library's waits, with no busy flag. The collector answers for it
 * with all its roots and takes its SATB buffer exactly once. No signal of kgc's reaches it in the kernel, and
 * it does not run during a freeze.
 *
 * Rounds 2 and 3 are one freeze. Spans change hands as in handshakes.pml. */

#include "common.pml"

mtype = {
    none, parks_without_answering, handler_stays_waiting, log_is_not_taken, waking_keeps_log,
    no_drain, drain_ignores_sender, sender_counts_late, leaves_during_freeze,
    freeze_is_checked_before_answering,
    RUNNING, WAITING
};

#define FREEZES (request == 2 || request == 3)

byte request;
bool is_frozen;

/* The state word. */
mtype mode = RUNNING;
byte answered;
bool lost_satb;

bit stack[2] = {1, 0};
bit in_register; /* where no scan of a waiting thread reads */
byte log;        /* a segment, named by the first round that must see it */
byte logged, published;

byte sendings, drained;
bool is_queued;

INVARIANT roots_are_complete, log_is_published_once, log_is_published_in_time;
INVARIANT wait_is_not_interrupted, frozen_thread_does_not_run;

inline publish(segment)
{
    CHECK(log_is_published_once, !segment || !HAS(published, segment));
    published = published | (segment -> ONLY(segment) : 0)
}

inline answer()
{
    seen = request;
    d_step {
        if
        :: seen != answered -> publish(log); log = 0; answered = seen
        :: else
        fi;
        seen = 0
    }
}

inline wake()
{
    d_step {
        log = (lost_satb && MUTANT != waking_keeps_log -> 0 : log);
        mode = RUNNING; lost_satb = false
    }
}

/* Any system call delivers what is queued. */
inline drain()
{
    seen = sendings;
    if
    :: seen != drained && MUTANT != no_drain ->
        seen % 2 == 0 || sendings != seen || MUTANT == drain_ignores_sender;
        d_step { drained = seen + seen % 2; is_queued = false }
    :: else
    fi;
    seen = 0
}

inline park()
{
    if
    :: MUTANT != parks_without_answering -> answer()
    :: MUTANT == parks_without_answering
    fi;
    mode = WAITING;
    drain()
}

/* Answering here is only prompt: a nested wait may come before it. */
inline unpark()
{
    do
    :: wake();
       frozen_before = FREEZES && MUTANT == freeze_is_checked_before_answering;
       if :: answer() :: skip fi;
       if
       :: (MUTANT == freeze_is_checked_before_answering -> frozen_before : FREEZES) &&
          MUTANT != leaves_during_freeze ->
           park();
           !FREEZES
       :: else -> break
       fi
    od
}

inline work()
{
    CHECK(frozen_thread_does_not_run, !is_frozen);
    if
    :: d_step { stack[0] -> in_register = 1; stack[0] = 0 }; d_step { stack[1] = 1; in_register = 0 }
    :: d_step { stack[1] -> in_register = 1; stack[1] = 0 }; d_step { stack[0] = 1; in_register = 0 }
    /* A store logs only after the thread has caught up. */
    :: d_step { !log && answered == request && !FREEZES && !HAS(logged, request + 1) ->
                log = request + 1; logged = logged | ONLY(log) }
    :: is_queued = false
    fi
}

active proctype thread()
{
    byte seen;
    bool frozen_before;

    do
    :: work()
    :: park();
       do
       :: CHECK(wait_is_not_interrupted, !is_queued); break
       /* A handler of the program's. */
       :: MUTANT != handler_stays_waiting -> unpark(); work(); park()
       :: d_step { MUTANT == handler_stays_waiting && stack[1] -> stack[0] = 1; stack[1] = 0 }
       od;
       unpark()
    od
}

inline send_signal()
{
    if :: MUTANT != sender_counts_late -> sendings++ :: else fi;
    is_spared = mode == WAITING;
    if :: MUTANT == sender_counts_late -> sendings++ :: else fi;
    d_step { is_queued = is_queued || !is_spared; is_spared = false };
    sendings++
}

inline answer_for_thread()
{
    roots = stack[0];
    roots = roots | stack[1];
    its_log = (had_lost_log || MUTANT == log_is_not_taken -> 0 : log);
    d_step {
        if
        :: mode == WAITING && answered == seen && lost_satb == had_lost_log ->
            answered = request; lost_satb = true;
            CHECK(roots_are_complete, roots)
        :: else -> its_log = 0
        fi;
        roots = 0; seen = 0; had_lost_log = false
    };
    d_step { publish(its_log); its_log = 0 }
}

active proctype collector()
{
    byte seen, its_log;
    bit roots;
    bool had_lost_log, is_spared;

    do
    :: d_step { request < ROUNDS -> request++; is_frozen = is_frozen && FREEZES };
       do
       :: d_step { answered != request && mode == WAITING; seen = answered; had_lost_log = lost_satb };
          answer_for_thread()
       :: answered != request && mode == RUNNING && sendings < 2 * SIGNALS -> send_signal()
       :: answered == request -> break
       od;
       atomic {
           CHECK(log_is_published_in_time, !(logged & ~published & FIRST(request)));
           is_frozen = FREEZES
       }
    :: request == ROUNDS -> break
    od
}
