/* A weak read races with the end of one marking. No thread is left with a freed object, and once
 * one has been told that an object has died, none holds it or gets it from a weak reference.
 *
 * The model starts after the roots round, with two white objects. Object 1 has a field that leads
 * to 2, and may have a finalizer. Two weak references, both marked, lead to 1 and to SECOND. */

#include "common.pml"

mtype = {
    none, read_does_not_log, read_does_not_disturb, calm_after_round, close_by_store,
    closed_gate_admits, no_round_after_clearing, revive_before_clearing,
    clear_without_retry, closes_after_lost_work
};

/* The stale colour, in a slot's word. Readers heal it, and a minor cycle does not. */
#define OLD_COLOUR 4
#define TARGET(word) ((word) & 3)

byte weak[2];
byte field = 2;
byte white = FIRST(2), grey;
byte published; /* the logs that the collector has yet to read */
byte owing;     /* the threads that have yet to answer */
bool filter = true;
bool disturbed, closed; /* the gate's word */
bool lost;              /* work */

byte hand[THREADS];
byte dead; /* not in the code: the objects whose death some thread could know of */

INVARIANT no_reachable_object_is_freed, dead_objects_stay_out_of_reach;

#define REACH(object) (ONLY(object) | ((object) == 1 -> ONLY(field) : 0))
#define HELD (REACH(hand[0]) | REACH(hand[THREADS - 1]))
#define NEEDS_LOG(object) (filter && HAS(white, object))

inline declare_dead(object)
{
    CHECK(dead_objects_stay_out_of_reach, !HAS(HELD, object));
    dead = dead | ONLY(object)
}

inline append(object)
{
    if
    :: log = log | ONLY(object)
    :: LOSES -> lost = true
    fi
}

/* weak_gate_admit. It leaves `word` as it is, or 0. */
inline admit()
{
    if
    :: !NEEDS_LOG(word)
    :: NEEDS_LOG(word) ->
        if
        :: d_step { !closed || MUTANT == closed_gate_admits;
                    disturbed = disturbed || MUTANT != read_does_not_disturb };
           if :: MUTANT != read_does_not_log -> append(word) :: else fi
        :: d_step { closed && MUTANT != closed_gate_admits; disturbed = true };
           d_step { if :: NEEDS_LOG(word) -> declare_dead(word); word = 0 :: else fi }
        fi
    fi
}

inline read_weakly(slot)
{
    d_step { hand[_pid] = 0; word = weak[slot] };
    d_step { weak[slot] = (weak[slot] == word -> TARGET(word) : weak[slot]); word = TARGET(word) };
    admit();
    d_step {
        CHECK(dead_objects_stay_out_of_reach, !(REACH(word) & dead));
        hand[_pid] = word; word = 0
    }
}

/* It answers only between operations, since they hold the busy flag. */
active [THREADS] proctype thread()
{
    byte word, log;

end:
    do
    :: d_step {
           HAS(owing, _pid + 1);
           published = published | log; log = 0;
           owing = owing & ~ONLY(_pid + 1)
       }
    :: read_weakly(0)
    :: read_weakly(1)
    :: hand[_pid] = 0
    :: d_step { hand[_pid] == 1 && field -> hand[_pid] = field }
    :: d_step { CUTS && hand[_pid] == 1 && field -> word = (NEEDS_LOG(field) -> field : 0) };
       atomic { if :: word -> append(word) :: else fi; word = 0 };
       field = 0
    :: d_step { SETS && hand[_pid] -> weak[1] = hand[_pid] }
    od
}

inline hold_round()
{
    owing = FIRST(THREADS);
    !owing
}

inline shade(set)
{
    grey = grey | (set) & white;
    white = white & ~(set)
}

inline read_logs()
{
    d_step { found = (published & white) != 0; shade(published); published = 0 }
}

inline exhaust_work()
{
    do
    :: read_logs();
       found = false;
       if
       :: d_step { HAS(grey, 1) -> grey = grey & ~ONLY(1); shade(ONLY(field)) }
       :: d_step { !HAS(grey, 1) -> grey = 0 };
          break
       fi
    od
}

inline try_to_close()
{
    if
    :: d_step { MUTANT != close_by_store && !disturbed -> closed = true; is_done = true }
    :: MUTANT == close_by_store && !disturbed -> d_step { closed = true; is_done = true }
    :: disturbed
    fi
}

inline clear_if_white(slot)
{
    do
    :: seen = weak[slot];
       if
       :: !HAS(white, TARGET(seen)) -> break
       :: else ->
           if
           :: d_step { weak[slot] == seen -> declare_dead(TARGET(seen)); weak[slot] = 0 };
              break
           :: else -> if :: MUTANT == clear_without_retry -> break :: else fi
           fi
       fi
    od;
    seen = 0
}

inline revive()
{
    if
    :: d_step { FINALIZES && !lost && HAS(white, 1) -> declare_dead(1); shade(ONLY(1)) };
       exhaust_work()
    :: else
    fi
}

active proctype collector()
{
    byte seen;
    bool found, is_done;

    d_step { weak[0] = 1 | STALE * OLD_COLOUR; weak[1] = SECOND | STALE * OLD_COLOUR };
    do
    :: is_done -> break
    :: else ->
        exhaust_work();
        disturbed = disturbed && MUTANT == calm_after_round;
        hold_round();
        if :: MUTANT == calm_after_round -> disturbed = false :: else fi;
        read_logs();
        if
        :: found -> found = false
        :: !found && lost && MUTANT != closes_after_lost_work -> is_done = true
        :: else -> try_to_close()
        fi
    od;
    if :: MUTANT == revive_before_clearing -> revive() :: else fi;
    if :: !lost -> clear_if_white(0); clear_if_white(1) :: else fi;
    if :: MUTANT != no_round_after_clearing -> hold_round() :: else fi;
    closed = false;
    revive();

    filter = false;
    white = (lost -> 0 : white);
    hold_round();
    d_step {
        CHECK(no_reachable_object_is_freed,
              !(white & (HELD | REACH(TARGET(weak[0])) | REACH(TARGET(weak[1])))))
    }
}
