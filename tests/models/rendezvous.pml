/* The drop-in's pause comes only while a thread is inside an allocation, a thread that waits for a
 * cycle is not given an abandoned one, and nobody waits for ever.
 *
 * A thread computes, allocates, collects, or has the collector rest as fork does. It may do the
 * first three while it holds the loader's lock, if it is the only one that uses that. Or it takes the
 * allocation lock and then the loader's. An event is a condition here, so a lost wake-up cannot show. */

#include "common.pml"

mtype = {
    none, pause_needs_no_thread, joining_is_a_store, abandoning_is_a_store, abandoning_ignores_waiters,
    waiter_counted_after_demand, never_abandons, waiters_do_not_offer, joins_before_loader_lock,
    waiter_awaits_turn, waits_for_lock_with_loader,
    APART, ASKING, JOINING, JOINED, PARTING
};

mtype state = APART;
byte joined; /* how many threads think that they have */
byte waiters, resters;
byte loader; /* its holder, counted from 1 */
bool is_locked; /* the allocation lock, by a thread that will ask for the loader's */
bool walks; /* a thread holds the loader's lock outside an offer */
bool is_in_cycle;
byte demanded, serving; /* sets of threads */
bool has_ended[THREADS];

INVARIANT pause_is_inside_an_allocation, demanded_cycle_is_whole, nobody_waits_for_ever;

#define ME (_pid + 1)

inline offer()
{
    if
    :: MUTANT == joins_before_loader_lock ->
        if :: d_step { state == ASKING -> state = JOINING; is_joining = true } :: else fi
    :: else
    fi;
    d_step { !loader || loader == ME -> had_loader = loader; loader = ME };
    MUTANT != waits_for_lock_with_loader || !is_locked;
    if
    :: MUTANT == joining_is_a_store -> state = JOINING; is_joining = true
    :: else -> d_step { if :: state == ASKING && !is_locked -> state = JOINING; is_joining = true :: else fi }
    fi;
    if
    :: is_joining ->
        d_step { joined++; state = JOINED };
        d_step { state == PARTING -> joined--; state = APART; is_joining = false }
    :: else
    fi;
    d_step { loader = had_loader; had_loader = 0 }
}

inline collect()
{
    if
    :: MUTANT == waiter_counted_after_demand -> demanded = demanded | ONLY(ME); waiters++
    :: else -> waiters++; demanded = demanded | ONLY(ME)
    fi;
    MUTANT != waiter_awaits_turn || !resters;
    do
    :: !HAS(demanded, ME) -> break
    :: HAS(demanded, ME) && state == ASKING && MUTANT != waiters_do_not_offer -> offer()
    od;
    waiters--
}

active [THREADS] proctype thread()
{
    bool is_joining;
    byte had_loader;
    do
    :: state == ASKING -> offer()
    :: collect()
    :: d_step { _pid == 0 && !loader && !resters && !waiters && !joined && !is_locked -> loader = ME; walks = true };
       if :: state == ASKING -> offer() :: collect() :: skip fi;
       d_step { loader = 0; walks = false }
    :: d_step { _pid == 1 && !walks && (state == APART || state == ASKING) -> is_locked = true };
       d_step { !loader -> is_locked = false }
    :: d_step { loader != ME -> resters++ }; !is_in_cycle; resters--
    :: has_ended[_pid] = true; break
    od
}

active proctype collector()
{
    bool is_abandoned;
    do
    :: d_step { !resters -> is_in_cycle = true; serving = demanded };
       state = ASKING;
end_of_program:
       if
       :: state == JOINED || MUTANT == pause_needs_no_thread
       :: resters && MUTANT != never_abandons && state == ASKING &&
          (!waiters || MUTANT == abandoning_ignores_waiters) ->
           if
           :: MUTANT == abandoning_is_a_store -> state = APART; is_abandoned = true
           :: else -> d_step { if :: state == ASKING -> state = APART; is_abandoned = true :: else fi }
           fi;
           is_abandoned || state == JOINED
       fi;
       if
       :: is_abandoned -> d_step { CHECK(demanded_cycle_is_whole, !serving) }
       :: else ->
           d_step { CHECK(pause_is_inside_an_allocation, joined == 1); state = PARTING };
           state != PARTING
       fi;
       d_step { demanded = demanded & ~serving; serving = 0; is_in_cycle = false; is_abandoned = false }
    od
}

/* Nothing can move. That is right only once every thread has ended. */
active proctype watch()
{
    timeout;
    d_step { for (i : 0 .. THREADS - 1) { CHECK(nobody_waits_for_ever, has_ended[i]) } }
}
