/* While the chunks of a large object move, every access finds its current bytes, and each thread
 * that waits for the move is woken.
 *
 * The object has a part that is copied, at its ends, and a chunk that is moved. It starts after the
 * flip, which relocation.pml covers: a thread that still has a pointer has pinned the object. */

#include "common.pml"

mtype = {
    none, move_not_announced, announced_by_store, barrier_pins_in_transit, lost_race_not_awaited,
    published_before_move, ticket_after_test, waiters_not_woken,
    PLANNED, IN_TRANSIT, SOURCE, DESTINATION
};

#define ENDS 1
#define CHUNK 2

mtype entry = PLANNED;
byte signals;
bool is_asleep[THREADS];

/* The parts of which each place has the current value. */
byte current_at_source = FIRST(CHUNK), current_at_destination;

INVARIANT access_finds_current_bytes, address_is_final, no_thread_waits_for_ever;

#define IS_FINAL(value) ((value) == SOURCE || (value) == DESTINATION)

inline await_move()
{
    do
    :: ticket = signals;
       seen = entry;
       if :: IS_FINAL(seen) -> break :: else fi;
       if :: MUTANT == ticket_after_test -> ticket = signals :: else fi;
       d_step {
           is_asleep[_pid] = ticket == signals;
           CHECK(no_thread_waits_for_ever, !is_asleep[_pid] || !signals)
       };
       !is_asleep[_pid]
    od;
    ticket = 0
}

inline propose_address()
{
    seen = entry;
    if
    :: seen == PLANNED || seen == IN_TRANSIT && MUTANT == barrier_pins_in_transit ->
        d_step { entry = (entry == seen -> SOURCE : entry); seen = entry };
        if :: !IS_FINAL(seen) && MUTANT != lost_race_not_awaited -> await_move() :: else fi
    :: else -> await_move()
    fi;
    d_step { CHECK(address_is_final, IS_FINAL(seen)) }
}

/* Every access is a write, which checks all that a read would. */
inline access(part)
{
    d_step {
        CHECK(access_finds_current_bytes,
              HAS((seen == DESTINATION -> current_at_destination : current_at_source), part));
        if
        :: seen == DESTINATION -> current_at_source = current_at_source & ~ONLY(part)
        :: else -> current_at_destination = current_at_destination & ~ONLY(part)
        fi
    }
}

active [THREADS] proctype thread()
{
    mtype seen;
    byte ticket;

    propose_address();
end:
    do
    :: access(ENDS)
    :: access(CHUNK)
    od
}

inline copy(part)
{
    current_at_destination = current_at_destination & ~ONLY(part) | current_at_source & ONLY(part)
}

inline end_move(address)
{
    entry = address;
    d_step {
        signals++;
        for (i : 0 .. THREADS - 1) {
            is_asleep[i] = is_asleep[i] && MUTANT == waiters_not_woken;
            CHECK(no_thread_waits_for_ever, !is_asleep[i])
        };
        skip /* a d_step cannot end with a loop */
    }
}

active proctype collector()
{
    bool may_move;

    copy(ENDS);
    may_move = entry == PLANNED;
    d_step {
        may_move = may_move && (entry == PLANNED || MUTANT == announced_by_store);
        entry = (may_move && MUTANT != move_not_announced -> IN_TRANSIT : entry)
    };
    if
    :: may_move ->
        if :: MUTANT == published_before_move -> entry = DESTINATION :: else fi;
        /* Whether the kernel moves the chunk or it is copied and released, the source loses it. */
        d_step { copy(CHUNK); current_at_source = current_at_source & ~ONLY(CHUNK) };
        end_move(DESTINATION)
    :: may_move -> end_move(SOURCE) /* the heap's mapping could not be extended */
    :: else
    fi
}
