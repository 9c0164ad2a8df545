/* Each roots round finds an object that is pinned, or whose last pin a thread has undone and kept
 * the pointer. The entry goes once it is no longer needed.
 *
 * There is one object, which no reference leads to. Threads pass it through plain memory, each
 * time with one of its pins. The collector reads the count without the entry's lock. */

#include "common.pml"

mtype = {
    none, entry_goes_with_last_pin, pins_gathered_first, unpin_does_not_wake,
    stamp_read_before_waking, pins_do_not_nest, entry_stays_for_ever, gather_takes_no_lock
};

/* The entry. */
bool has_entry, is_locked;
byte count, unpinned_in;

byte request;
bool wants_roots;
bit roots;

byte answered[THREADS];
bool is_parked[THREADS]; /* dormant or blocked: it can still read plain memory */
bit saved[THREADS];

bit holds[THREADS] = 1;
byte own_pins[THREADS]; /* those that the program has this thread undo */
byte pins_in_plain_memory;

INVARIANT roots_are_complete, unpin_finds_its_pin, unpinned_entry_goes;

inline answer(which, pointer)
{
    roots = roots | (wants_roots && pointer);
    answered[which] = request
}

inline enter()
{
    d_step { is_parked[_pid] = false; saved[_pid] = 0 };
    d_step { if :: answered[_pid] != request -> answer(_pid, holds[_pid]) :: else fi }
}

inline pins_add()
{
    count = (MUTANT == pins_do_not_nest -> 1 : count + 1);
    has_entry = true;
    own_pins[_pid]++
}

inline pins_remove()
{
    d_step {
        !is_locked -> is_locked = true;
        CHECK(unpin_finds_its_pin, has_entry && count > 0);
        count--;
        own_pins[_pid]--;
        has_entry = count > 0 || MUTANT != entry_goes_with_last_pin
    };
    d_step {
        unpinned_in = (MUTANT == stamp_read_before_waking -> stamp : request);
        is_locked = false; stamp = 0
    }
}

#define PINS_IN_USE (own_pins[0] + own_pins[THREADS - 1] + pins_in_plain_memory)

active [THREADS] proctype thread()
{
    byte stamp;

end:
    do
    :: enter()
    :: d_step { !is_parked[_pid] -> is_parked[_pid] = true; saved[_pid] = holds[_pid] }
    :: d_step { !own_pins[_pid] -> holds[_pid] = 0 }
    /* With its last pin it gives away the right to use the pointer. */
    :: d_step {
           own_pins[_pid] -> own_pins[_pid]--; pins_in_plain_memory++;
           holds[_pid] = own_pins[_pid] > 0
       }
    :: d_step { pins_in_plain_memory -> pins_in_plain_memory--; own_pins[_pid]++; holds[_pid] = 1 }
    :: holds[_pid];
       enter();
       d_step { !is_locked -> if :: PINS_IN_USE < PINS -> pins_add() :: else fi }
    :: d_step { own_pins[_pid] -> stamp = (MUTANT == stamp_read_before_waking -> request : 0) };
       if :: MUTANT != unpin_does_not_wake -> enter() :: else fi;
       pins_remove()
    od
}

inline pins_gather()
{
    if
    :: !has_entry
    :: has_entry && !count ->
        d_step {
            !is_locked || MUTANT == gather_takes_no_lock;
            has_entry = count || unpinned_in == request || MUTANT == entry_stays_for_ever;
            roots = roots | has_entry
        }
    :: has_entry && count -> roots = 1
    fi
}

#define OWES(which) (answered[which] != request)
#define IS_IN_USE (PINS_IN_USE || holds[0] || holds[THREADS - 1])

inline answer_for(which)
{
    d_step { is_parked[which] && OWES(which) -> answer(which, saved[which]) }
}

active proctype collector()
{
    bool was_unused; /* not in the code: when the round before ended */

    do
    :: atomic { request < ROUNDS -> request++; if :: wants_roots = true :: skip fi };
       if :: wants_roots && MUTANT == pins_gathered_first -> pins_gather() :: else fi;
       do
       :: answer_for(0)
       :: answer_for(THREADS - 1)
       :: !OWES(0) && !OWES(THREADS - 1) -> break
       od;
       if :: wants_roots && MUTANT != pins_gathered_first -> pins_gather() :: else fi;
       d_step {
           CHECK(roots_are_complete, roots || !wants_roots || !IS_IN_USE);
           CHECK(unpinned_entry_goes, !has_entry || !wants_roots || !was_unused);
           was_unused = !IS_IN_USE;
           roots = 0; wants_roots = false
       }
    :: request == ROUNDS -> break
    od
}
