/* One marking resolves a chain of two ephemerons while threads read and change them. A value lives
 * exactly as long as its key, and each ephemeron is looked at a fixed number of times.
 *
 * The model starts after the roots round, with three white objects. Ephemeron 1 has the key 1 and
 * the value 2, and ephemeron 2 has the key 2 and the value 3. Both are grey. Object 1 may be in a
 * root that has yet to be scanned. weak.pml checks the gate, so passing it is one step here. */

#include "common.pml"

mtype = {
    none, key_not_checked_again, block_not_flagged, notes_left_unread, value_is_strong,
    value_not_cleared, value_read_without_key, value_store_not_logged, waiter_is_noted_again
};

byte key[3], value[3]; /* by ephemeron */
byte root;
byte white = FIRST(3);
byte unscanned = FIRST(2), noted, waiting; /* ephemerons */
byte flagged, shaded_keys;                 /* objects, each in a block of its own */
byte published, owing;
byte quota = QUOTA;
bool has_begun, closed;

byte hand[THREADS];
/* Not in the code. */
byte wanted; /* the objects that were in the root or a hand, and the values that those have led to */
byte looks[3];

INVARIANT no_reachable_object_is_freed, live_keys_keep_their_values, dead_keys_keep_nothing,
          work_is_linear;

#define HELD (ONLY(hand[0]) | ONLY(hand[THREADS - 1]) | ONLY(root))

inline log_if_white(object)
{
    log = log | ONLY(object) & white
}

/* kgc_ephemeron_key. A reader that has to wait starts again, so here it just gives up. */
inline read_key(ephemeron)
{
    d_step {
        held = key[ephemeron];
        if
        :: HAS(white, held) && (closed || !quota) -> held = 0
        :: HAS(white, held) && !closed && quota -> quota--; log_if_white(held)
        :: else
        fi;
        wanted = wanted | ONLY(held)
    }
}

inline use(ephemeron)
{
    if
    :: read_key(ephemeron)
    :: d_step { hand[_pid] && key[ephemeron] == hand[_pid] -> held = hand[_pid] } /* as a table does */
    :: d_step { MUTANT == value_read_without_key -> held = key[ephemeron] }
    fi;
    if
    :: d_step { hand[_pid] = held; held = 0 }
    :: d_step { held -> hand[_pid] = value[ephemeron]; wanted = wanted | ONLY(hand[_pid]); held = 0 }
    :: d_step {
           SETS && held;
           if :: MUTANT != value_store_not_logged -> log_if_white(value[ephemeron]) :: else fi;
           wanted = wanted | ONLY(value[ephemeron]);
           value[ephemeron] = 0; held = 0
       }
    fi
}

active [THREADS] proctype thread()
{
    byte held, log;

    has_begun;
end:
    do
    :: d_step {
           HAS(owing, _pid + 1);
           published = published | log; log = 0;
           owing = owing & ~ONLY(_pid + 1)
       }
    :: use(1)
    :: use(2)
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
    shaded_keys = shaded_keys | (set) & white & flagged;
    white = white & ~(set)
}

inline look_at(ephemeron)
{
    looks[ephemeron]++;
    CHECK(work_is_linear, looks[ephemeron] <= 3)
}

/* scan_unusual, and then `consider` and wake_waiters. */
inline advance(ephemeron)
{
    if
    :: d_step {
           HAS(unscanned, ephemeron);
           unscanned = unscanned & ~ONLY(ephemeron); look_at(ephemeron);
           if
           :: HAS(white, key[ephemeron]) -> noted = noted | ONLY(ephemeron)
           :: else
           fi;
           if
           :: !HAS(white, key[ephemeron]) || MUTANT == value_is_strong -> shade(ONLY(value[ephemeron]))
           :: else
           fi
       }
    :: d_step {
           HAS(noted, ephemeron);
           noted = noted & ~ONLY(ephemeron); look_at(ephemeron);
           if
           :: HAS(white, key[ephemeron]) && MUTANT == waiter_is_noted_again ->
               noted = noted | ONLY(ephemeron)
           :: !HAS(white, key[ephemeron]) && MUTANT != key_not_checked_again ->
               shade(ONLY(value[ephemeron]))
           :: else ->
               waiting = waiting | ONLY(ephemeron);
               flagged = flagged | (MUTANT == block_not_flagged -> 0 : ONLY(key[ephemeron]))
           fi
       }
    :: d_step {
           MUTANT != notes_left_unread && HAS(shaded_keys, key[ephemeron]);
           shaded_keys = shaded_keys & ~ONLY(key[ephemeron]); look_at(ephemeron);
           shade(ONLY(value[ephemeron]))
       }
    fi
}

inline exhaust_work()
{
    do
    :: advance(1)
    :: advance(2)
    :: d_step { published -> shade(published); published = 0 }
    :: d_step { HAS(white, root) -> shade(ONLY(root)) }
    :: !unscanned && !noted && (!shaded_keys || MUTANT == notes_left_unread) && !HAS(white, root) ->
        break
    od
}

inline clear_if_dead(ephemeron)
{
    if
    :: d_step { HAS(waiting, ephemeron) && HAS(white, key[ephemeron]) -> key[ephemeron] = 0 };
       if :: MUTANT != value_not_cleared -> value[ephemeron] = 0 :: else fi
    :: !HAS(waiting, ephemeron) || !HAS(white, key[ephemeron])
    fi
}

active proctype collector()
{
    byte seen;

    atomic {
        if :: root = 1 :: root = 0 fi;
        key[1] = 1; value[1] = 2; key[2] = 2; value[2] = 3;
        wanted = ONLY(root); has_begun = true
    };
    do
    :: exhaust_work();
       seen = quota;
       hold_round();
       if
       :: d_step { !(published & white) && quota == seen -> closed = true; seen = 0 };
          break
       :: d_step { published & white || quota != seen -> shade(published); published = 0; seen = 0 }
       fi
    od;
    clear_if_dead(1);
    clear_if_dead(2);
    hold_round();
    d_step {
        CHECK(no_reachable_object_is_freed, !(white & HELD));
        for (i : 1 .. 2) {
            CHECK(live_keys_keep_their_values, !key[i] || !(white & (ONLY(key[i]) | ONLY(value[i]))));
            CHECK(dead_keys_keep_nothing, key[i] || !value[i]);
            wanted = wanted | (HAS(wanted, i) -> ONLY(i + 1) : 0)
        };
        CHECK(dead_keys_keep_nothing, !(FIRST(3) & ~white & ~wanted))
    }
}
