/* Each roots round finds the pointer of a thread that comes and goes between its own stack and
 * foreign ones, whoever answers for it.
 *
 * The pointer is in a register, or in either of two words of memory where a switch has saved it.
 * On its own stack the thread can list it. On a foreign one only a search finds it. */

#include "common.pml"

mtype = {
    none, answers_without_roots, old_roots_stand, search_does_not_claim, leaves_during_search,
    waiter_is_not_searched, switch_overwrites_answer, search_overwrites_answer,
    roots_fall_before_answer,
    RUNNING, BLOCKED, DORMANT, MOVING, STILL, BEING_SEARCHED
};

#define ANSWER 1 /* the two buffers */
#define AT_SWITCH 2

byte request;
bool wants_roots, is_ready;

mtype mode = RUNNING, search_state = MOVING;
byte answered, roots_round;
byte standing;
bit buffer[3];

bit in_register, memory[2];
bool is_foreign, is_open;
bit needed; /* not in the code: it held the pointer when the round was answered */

#define HOLDS (in_register | memory[0] | memory[1])
#define NEEDS_SEARCH (wants_roots && !standing)

INVARIANT roots_are_complete;

inline save(which)
{
    buffer[which] = 0;
    buffer[which] = HOLDS
}

inline move_on()
{
    d_step { search_state != BEING_SEARCHED || MUTANT == leaves_during_search -> search_state = MOVING }
}

inline answer(state)
{
    d_step {
        roots_round = (wants_roots -> request : roots_round);
        needed = HOLDS; answered = request; mode = state
    }
}

/* A thread that owes an answer and is awake keeps the request from changing. */
inline handler()
{
    d_step { is_open = false; mode = RUNNING };
    if
    :: answered == request -> mode = DORMANT
    :: answered != request && !is_foreign -> save(ANSWER); standing = ANSWER; answer(DORMANT)
    :: answered != request && is_foreign ->
        search_state = STILL;
        !NEEDS_SEARCH || !is_ready;
        move_on();
        if
        :: NEEDS_SEARCH && MUTANT != answers_without_roots
        :: else ->
            buffer[ANSWER] = (wants_roots -> buffer[standing] : buffer[ANSWER]);
            answer((standing -> DORMANT : RUNNING))
        fi
    fi
}

/* The stand-in for swapcontext. */
inline become_dormant()
{
    is_open = false;
    if
    :: standing
    :: !standing && MUTANT != switch_overwrites_answer -> save(AT_SWITCH); standing = AT_SWITCH
    :: !standing && MUTANT == switch_overwrites_answer -> save(ANSWER); standing = ANSWER
    fi;
    mode = DORMANT
}

inline wait()
{
    d_step { is_open = false; mode = RUNNING };
    search_state = STILL;
    mode = BLOCKED;
    move_on();
    mode = RUNNING
}

inline catch_up()
{
    d_step { is_open = false; mode = RUNNING };
    do
    :: is_foreign && answered != request && wants_roots ->
        standing = (MUTANT == roots_fall_before_answer -> 0 : standing);
        wait()
    :: answered != request && !(is_foreign && wants_roots) ->
        standing = (MUTANT == old_roots_stand -> standing : 0);
        if :: wants_roots -> save(ANSWER) :: else fi;
        answer(RUNNING)
    :: d_step {
           answered == request;
           standing = (MUTANT == old_roots_stand -> standing : 0); is_open = true
       };
       break
    od
}

/* The handler's frame and a wait's hold the registers, so a search reads those too. */
active proctype thread()
{
end:
    do
    :: d_step { is_open -> in_register = 1 }
    :: d_step { in_register = 0; memory[0] = 0; memory[1] = 0 }
    :: d_step { in_register -> memory[0] = 1; in_register = 0 }
    :: d_step { in_register -> memory[1] = 1; in_register = 0 }
    :: d_step { memory[0] -> in_register = 1; memory[0] = 0 }
    :: d_step { memory[1] -> in_register = 1; memory[1] = 0 }
    :: is_foreign = !is_foreign
    :: !is_foreign && mode == RUNNING -> become_dormant(); is_foreign = true
    :: catch_up()
    :: answered != request -> handler()
    :: is_foreign -> wait()
    od
}

inline search()
{
    found = memory[0];
    found = found | memory[1];
    found = found | in_register;
    buffer[ANSWER] = 0;
    d_step { buffer[ANSWER] = found; found = 0 };
    standing = ANSWER
}

active proctype collector()
{
    mtype seen_mode;
    byte seen, which;
    bit found, roots;

    do
    :: request < ROUNDS ->
        atomic {
            request++; is_open = false; roots = 0;
            if :: wants_roots = true :: wants_roots = false fi
        };
        do
        :: answered == request -> break
        :: d_step { answered != request && mode != RUNNING; seen_mode = mode; seen = answered };
           if
           :: seen_mode == BLOCKED && NEEDS_SEARCH && MUTANT != waiter_is_not_searched
           :: else ->
               which = standing;
               found = buffer[which];
               d_step {
                   if
                   :: mode == seen_mode && answered == seen ->
                       answered = request; roots = found; needed = HOLDS
                   :: else
                   fi
               }
           fi;
           d_step { seen_mode = 0; seen = 0; which = 0; found = 0 }
        :: wants_roots && !is_ready -> is_ready = true
        :: is_ready && NEEDS_SEARCH && MUTANT == search_does_not_claim -> search()
        :: is_ready && NEEDS_SEARCH && MUTANT != search_does_not_claim ->
            if
            :: d_step { search_state == STILL -> search_state = BEING_SEARCHED };
               if
               :: answered != request || MUTANT == search_overwrites_answer -> search()
               :: else
               fi;
               d_step { search_state = (search_state == BEING_SEARCHED -> STILL : search_state) }
            :: search_state != STILL
            fi
        od;
        is_ready = false;
        roots = (roots_round == request -> buffer[ANSWER] : roots);
        CHECK(roots_are_complete, !wants_roots || roots || !needed)
    :: request == ROUNDS -> break
    od
}
