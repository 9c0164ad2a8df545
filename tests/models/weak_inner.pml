/* Weak reads race with a major marking, and with a whole minor cycle that runs inside it before any
 * of its tries to close. The properties are those of weak.pml, for both cycles.
 *
 * The model starts after the major's roots round. OLD is white to it, and YOUNG was made since. A
 * weak reference leads to each. Threads can move them to and from a slot that the major has scanned.
 * Either gate may log or lend, and the major's may start with a quota of zero. */

#include "common.pml"

mtype = {
    none, minor_stops_snooping, minor_consumes_logs, minor_opens_both_gates,
    reads_pass_until_whitening, reads_ask_only_the_minor
};

/* Each is also the cycle that it can be white to. */
#define YOUNG 1
#define OLD 2
#define MINOR YOUNG
#define MAJOR OLD

#define QUOTA 1
#define TRIES 1
#define OPEN 2
#define LOGGING 3
#define LENDING 4
#define CLOSED 5

byte weak[3]; /* by target */
byte root;
byte white = ONLY(OLD), freed;
bool is_whitening; /* the minor: LOG_ALL */
byte gate[3];      /* by cycle */
byte published, stacks, owing;
bool has_begun, wants_stacks, wants_snooping;

byte hand[THREADS];
bool snoops[THREADS];
byte dead; /* not in the code: the objects whose death some thread could know of */

INVARIANT no_reachable_object_is_freed, dead_objects_stay_out_of_reach, rounds_are_bounded;

#define HELD (ONLY(hand[0]) | ONLY(hand[THREADS - 1]) | ONLY(root))
#define NEEDS_LOG(object) (is_whitening || HAS(white, object))

inline declare_dead(object)
{
    CHECK(dead_objects_stay_out_of_reach, !HAS(HELD, object));
    dead = dead | ONLY(object)
}

inline pass(cycle)
{
    if
    :: gate[cycle] == OPEN || gate[cycle] == LENDING
    :: d_step { gate[cycle] == LOGGING -> log = log | ONLY(word) }
    :: d_step { gate[cycle] == QUOTA -> gate[cycle] = 0; log = log | ONLY(word) }
    :: d_step { gate[cycle] == 0 -> word = 0 } /* it waits, and starts again */
    :: gate[cycle] == CLOSED;
       d_step { if :: word == cycle && HAS(white, word) -> declare_dead(word); word = 0 :: else fi }
    fi
}

inline read_weakly(target)
{
    d_step { hand[_pid] = 0; word = weak[target] };
    if
    :: word == OLD && HAS(white, OLD) && !(MUTANT == reads_ask_only_the_minor && gate[MINOR] != OPEN) ->
        pass(MAJOR)
    :: else
    fi;
    if
    :: word && (is_whitening && MUTANT != reads_pass_until_whitening ||
                word == YOUNG && HAS(white, YOUNG)) -> pass(MINOR)
    :: else
    fi;
    d_step {
        CHECK(dead_objects_stay_out_of_reach, !HAS(dead, word));
        CHECK(no_reachable_object_is_freed, !HAS(freed, word));
        hand[_pid] = word; word = 0
    }
}

active [THREADS] proctype thread()
{
    byte word, log;

    has_begun;
end:
    do
    :: d_step {
           HAS(owing, _pid + 1);
           published = published | log; log = 0;
           stacks = stacks | (wants_stacks -> ONLY(hand[_pid]) : 0);
           snoops[_pid] = wants_snooping;
           owing = owing & ~ONLY(_pid + 1)
       }
    :: read_weakly(YOUNG)
    :: read_weakly(OLD)
    :: hand[_pid] = 0
    :: d_step { root -> hand[_pid] = root }
    :: d_step {
           !root && hand[_pid];
           root = hand[_pid];
           log = log | (snoops[_pid] && NEEDS_LOG(root) -> ONLY(root) : 0)
       }
    od
}

inline hold_round()
{
    owing = FIRST(THREADS);
    d_step { !owing -> wants_stacks = false }
}

/* The SATB buffers serve both cycles, and the stacks only the one that asked for them. */
inline shade_all(cycle)
{
    d_step {
        found = HAS((published | stacks) & white, cycle);
        white = white & ~(stacks & ONLY(cycle)) &
                ~(published & (MUTANT == minor_consumes_logs -> ONLY(cycle) : FIRST(2)));
        published = 0; stacks = 0
    }
}

/* One try. If it closes the gate, the cycle clears its reference and frees its object. */
inline try_to_end(cycle)
{
    shade_all(cycle);
    d_step {
        wants_stacks = gate[cycle] == LENDING;
        gate[cycle] = (tries[cycle] >= TRIES -> 0 : (gate[cycle] > QUOTA -> QUOTA : gate[cycle]));
        quota = gate[cycle];
        tries[cycle]++;
        CHECK(rounds_are_bounded, tries[cycle] <= TRIES + 2)
    };
    hold_round();
    shade_all(cycle);
    if
    :: d_step { !found && gate[cycle] == quota -> gate[cycle] = CLOSED; tries[cycle] = 0 };
       d_step { if :: HAS(white, cycle) -> declare_dead(cycle); weak[cycle] = 0 :: else fi };
       hold_round();
       d_step {
           gate[cycle] = OPEN;
           CHECK(no_reachable_object_is_freed, !HAS(white & HELD, cycle));
           freed = freed | white & ONLY(cycle);
           white = white & ~ONLY(cycle)
       }
    :: found || gate[cycle] != quota
    fi;
    d_step { found = false; quota = 0 }
}

/* Stores are one step here, so the empty round is left out. */
inline minor_cycle()
{
    atomic {
        if :: gate[MINOR] = LOGGING :: gate[MINOR] = LENDING fi;
        is_whitening = true; wants_snooping = true
    };
    hold_round();
    d_step {
        wants_stacks = true;
        wants_snooping = gate[MINOR] == LENDING || gate[MAJOR] == LENDING && MUTANT != minor_stops_snooping
    };
    hold_round();
    d_step { white = white | ONLY(YOUNG); is_whitening = false };
    stacks = stacks | ONLY(root);
    do
    :: gate[MINOR] != OPEN -> try_to_end(MINOR)
    :: else -> break
    od;
    if :: MUTANT == minor_opens_both_gates -> gate[MAJOR] = OPEN :: else fi
}

active proctype collector()
{
    byte tries[3], quota;
    bool found, has_made_way;

    atomic {
        if :: gate[MAJOR] = LOGGING :: gate[MAJOR] = LENDING :: gate[MAJOR] = 0 fi;
        wants_snooping = gate[MAJOR] == LENDING;
        snoops[0] = wants_snooping; snoops[THREADS - 1] = wants_snooping;
        gate[MINOR] = OPEN; weak[YOUNG] = YOUNG; weak[OLD] = OLD;
        has_begun = true
    };
    do
    :: !has_made_way -> has_made_way = true; minor_cycle()
    :: try_to_end(MAJOR);
       if :: gate[MAJOR] == OPEN -> break :: else fi
    od
}
