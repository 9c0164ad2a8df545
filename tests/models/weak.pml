/* A weak read races with the end of one marking. No thread is left with a freed object, and once
 * one has been told that an object has died, none holds it or gets it from a weak reference. The
 * marking ends in a bounded number of rounds, and a read that was only lent keeps nothing alive.
 *
 * The model starts after the roots round, with two white objects. Object 1 has a field that leads
 * to 2, and may have a finalizer. Two weak references, both marked, lead to 1 and to SECOND. */

#include "common.pml"

#ifndef QUOTA
#define QUOTA 1
#endif
#ifndef TRIES
#define TRIES 1
#endif
#ifndef LENDS
#define LENDS 0
#endif
#ifndef STORES
#define STORES 0
#endif
#ifndef HELD_UP
#define HELD_UP 0
#endif

mtype = {
    none, read_does_not_log, read_takes_no_quota, quota_read_after_round, close_by_store,
    quota_is_renewed, quota_is_not_withdrawn, spent_quota_reads_null,
    lending_logs, lending_without_snooping, lending_without_rescan,
    closed_gate_admits, no_round_after_clearing, revive_before_clearing,
    clear_without_retry, closes_after_lost_work, held_up_read_keeps_gate, logging_gate_closes
};

/* The stale colour, in a slot's word. Readers heal it, and a minor cycle does not. */
#define OLD_COLOUR 4
#define TARGET(word) ((word) & 3)

/* The gate's word is a quota, or one of these. */
#define OPEN (QUOTA + 1)
#define LOGGING (QUOTA + 2)
#define LENDING (QUOTA + 3)
#define CLOSED (QUOTA + 4)

byte weak[2];
byte root; /* a slot that has been scanned */
byte field = 2;
byte white = FIRST(2), grey;
byte published; /* the SATB buffers that the collector has yet to read */
byte owing;     /* the threads that have yet to answer */
bool filter = true;
byte gate = (LENDS -> LENDING : LOGGING);
bool wants_stacks;
bool lost; /* work */

byte hand[THREADS];
byte dead; /* not in the code: the objects whose death some thread could know of */
byte wanted; /* nor is this: those that a thread has kept, stored or taken from the quota */

INVARIANT no_reachable_object_is_freed, dead_objects_stay_out_of_reach, rounds_are_bounded,
          lent_objects_can_die;

#define REACH(object) (ONLY(object) | ((object) == 1 -> ONLY(field) : 0))
#define HELD (REACH(hand[0]) | REACH(hand[THREADS - 1]) | REACH(root))
#define NEEDS_LOG(object) (filter && HAS(white, object))

inline declare_dead(object)
{
    CHECK(dead_objects_stay_out_of_reach, !HAS(HELD, object));
    dead = dead | ONLY(object)
}

inline want(object)
{
    wanted = wanted | (LENDS && object -> ONLY(object) | ONLY(2) : 0)
}

inline append(object)
{
    if
    :: log = log | ONLY(object)
    :: LOSES -> lost = true
    fi
}

/* weak_gate_admit. It leaves `word` as it is, or 0. A reader that waits is parked, and then starts
 * again, so here it just gives up. With HELD_UP it may at any time believe that a thread cannot
 * answer, and then does not wait. */
inline admit()
{
    if
    :: !NEEDS_LOG(word)
    :: NEEDS_LOG(word) ->
        if
        :: gate == OPEN || gate == LENDING && MUTANT != lending_logs ||
           gate == CLOSED && MUTANT == closed_gate_admits
        :: d_step { gate == LOGGING -> want(word) };
           append(word)
        :: gate == LENDING && MUTANT == lending_logs -> append(word)
        :: d_step { gate > 0 && gate <= QUOTA ->
                    gate = gate - (MUTANT != read_takes_no_quota); want(word) };
           if :: MUTANT != read_does_not_log -> append(word) :: else fi
        :: d_step { HELD_UP && gate == 0 -> gate = (MUTANT == held_up_read_keeps_gate -> 0 : LOGGING) };
           append(word)
        :: d_step { gate == 0 && MUTANT != spent_quota_reads_null -> word = 0 }
        :: d_step { gate == 0 && MUTANT == spent_quota_reads_null -> declare_dead(word); word = 0 }
        :: gate == CLOSED && MUTANT != closed_gate_admits;
           d_step { if :: NEEDS_LOG(word) -> declare_dead(word); word = 0 :: else fi }
        fi
    fi
}

/* The barrier logs what a store writes in a marking that began by lending. */
inline snoop()
{
    if
    :: LENDS && MUTANT != lending_without_snooping && NEEDS_LOG(hand[_pid]) ->
        want(hand[_pid]); append(hand[_pid])
    :: else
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
           if :: wants_stacks -> published = published | ONLY(hand[_pid]); want(hand[_pid]) :: else fi;
           owing = owing & ~ONLY(_pid + 1)
       }
    :: read_weakly(0)
    :: read_weakly(1)
    :: hand[_pid] = 0
    :: d_step { hand[_pid] == 1 && field -> hand[_pid] = field }
    :: d_step { CUTS && hand[_pid] == 1 && field -> word = (NEEDS_LOG(field) -> field : 0) };
       atomic { if :: word -> append(word) :: else fi; word = 0 };
       field = 0
    :: atomic { SETS && hand[_pid] -> snoop(); weak[1] = hand[_pid] }
    :: atomic { STORES && hand[_pid] && !root -> snoop(); root = hand[_pid] }
    :: d_step { root -> hand[_pid] = root }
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

/* weak_gate_quota. The old protocol is `quota_is_renewed`: every try lets readers in. */
inline set_quota()
{
    d_step {
        wants_stacks = gate == LENDING && MUTANT != lending_without_rescan;
        if
        :: MUTANT == quota_is_renewed -> gate = QUOTA
        :: else ->
            if
            :: tries >= TRIES && MUTANT != quota_is_not_withdrawn -> gate = 0
            :: else -> gate = (gate > QUOTA -> QUOTA : gate)
            fi
        fi;
        tries = (HELD_UP && tries >= TRIES -> tries : tries + 1);
        CHECK(rounds_are_bounded, tries <= TRIES + 2 + CUTS)
    };
    quota = (gate > QUOTA && MUTANT != logging_gate_closes -> QUOTA : gate)
}

inline try_to_close()
{
    if
    :: d_step { MUTANT != close_by_store && gate == quota -> gate = CLOSED; is_done = true }
    :: MUTANT == close_by_store && gate == quota -> d_step { gate = CLOSED; is_done = true }
    :: gate != quota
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
    byte seen, tries, quota;
    bool found, is_done;

    d_step { weak[0] = 1 | STALE * OLD_COLOUR; weak[1] = SECOND | STALE * OLD_COLOUR };
    do
    :: is_done -> break
    :: else ->
        exhaust_work();
        set_quota();
        hold_round();
        d_step { wants_stacks = false; quota = (MUTANT == quota_read_after_round -> gate : quota) };
        read_logs();
        if
        :: found -> found = false
        :: !found && lost && MUTANT != closes_after_lost_work -> is_done = true
        :: else -> try_to_close()
        fi
    od;
    atomic {
        CHECK(lent_objects_can_die, !LENDS || CUTS || !(FIRST(2) & ~white & ~wanted));
        tries = 0; quota = 0
    };
    if :: MUTANT == revive_before_clearing -> revive() :: else fi;
    if :: !lost -> clear_if_white(0); clear_if_white(1) :: else fi;
    if :: MUTANT != no_round_after_clearing -> hold_round() :: else fi;
    gate = OPEN;
    revive();

    filter = false;
    white = (lost -> 0 : white);
    hold_round();
    d_step {
        CHECK(no_reachable_object_is_freed,
              !(white & (HELD | REACH(TARGET(weak[0])) | REACH(TARGET(weak[1])))))
    }
}
