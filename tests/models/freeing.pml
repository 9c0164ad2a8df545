/* No cell that a program has freed is given out twice, or swept while it is in use again. The
 * collector reads no span that has been destroyed, and sweeps no uncollectable object.
 *
 * Marking is only its result: the pause finds alive what the threads hold, what is uncollectable,
 * and any other cell, since stale pointers and earlier passes can mark a freed one. Each cell has a
 * span to itself, and is freed now as a small object and now as a large one. */

#include "common.pml"

mtype = {
    none, own_list_survives_pause, waking_keeps_list, pool_survives_pause, pool_dropped_before_freeze,
    signal_answers_while_busy, destroys_during_cycle, uncollectable_read_before_freeze
};

/* Sets of cells. */
byte allocated, dead, pool, uncollectable;
byte holds[THREADS], list[THREADS];
byte hidden_by_program; /* uncollectable, with no pointer that the collector can see */

bool is_cycle_running;
bool has_answered[THREADS], is_busy[THREADS], is_parked[THREADS], lost_spans[THREADS];

INVARIANT cell_has_one_owner, cell_in_use_is_allocated, swept_span_exists;

#define IN_USE (holds[0] | holds[THREADS - 1] | hidden_by_program)
#define IS_FREE(cell) (cell <= CELLS && !HAS(allocated, cell))
#define IS_HELD(cell) HAS(holds[_pid], cell)
#define IS_LISTED(cell) HAS(list[_pid], cell)
#define IS_POOLED(cell) HAS(pool, cell)
#define IS_HIDDEN(cell) HAS(hidden_by_program, cell)

inline give(cell)
{
    CHECK(cell_has_one_owner, !HAS(IN_USE, cell));
    CHECK(cell_in_use_is_allocated, HAS(allocated & ~dead, cell));
    holds[_pid] = holds[_pid] | ONLY(cell);
    cell = 0
}

/* A frozen thread does not run, and a parked one must wake and answer first. */
#define RUNS (!is_parked[_pid] && !has_answered[_pid])

active [THREADS] proctype thread()
{
    byte cell;

end:
    do
    :: atomic { RUNS -> CHOOSE(cell, IS_FREE); allocated = allocated | ONLY(cell); give(cell) }
    :: atomic { RUNS -> CHOOSE(cell, IS_HELD); holds[_pid] = holds[_pid] & ~ONLY(cell);
                if
                :: HAS(uncollectable, cell) -> hidden_by_program = hidden_by_program | ONLY(cell)
                :: else
                fi;
                cell = 0 }
    :: atomic { RUNS -> CHOOSE(cell, IS_HIDDEN);
                hidden_by_program = hidden_by_program & ~ONLY(cell); give(cell) }
    :: atomic { RUNS -> CHOOSE(cell, IS_HELD); uncollectable = uncollectable | ONLY(cell); cell = 0 }
    /* Freeing. */
    :: atomic { RUNS -> CHOOSE(cell, IS_HELD); holds[_pid] = holds[_pid] & ~ONLY(cell);
                uncollectable = uncollectable & ~ONLY(cell);
                list[_pid] = list[_pid] | ONLY(cell); cell = 0 }
    :: d_step { RUNS && list[_pid] -> pool = pool | list[_pid]; list[_pid] = 0 }
    :: atomic { RUNS -> CHOOSE(cell, IS_LISTED); list[_pid] = list[_pid] & ~ONLY(cell); give(cell) }
    /* Between these two steps the cell is on no list, and the thread has only its link. */
    :: atomic { RUNS && pool -> CHOOSE(cell, IS_POOLED); pool = pool & ~ONLY(cell);
                is_busy[_pid] = true };
       d_step { RUNS -> list[_pid] = list[_pid] | ONLY(cell); cell = 0; is_busy[_pid] = false }
    :: d_step { RUNS && pool && (!is_cycle_running || MUTANT == destroys_during_cycle) ->
                allocated = allocated & ~pool; pool = 0 }
    :: d_step { RUNS -> is_parked[_pid] = true }
    :: d_step {
           is_parked[_pid] -> is_parked[_pid] = false;
           list[_pid] = (lost_spans[_pid] && MUTANT != waking_keeps_list -> 0 : list[_pid]);
           lost_spans[_pid] = false
       }
    od
}

inline answer(which)
{
    d_step {
        !has_answered[which] && (!is_busy[which] || MUTANT == signal_answers_while_busy) ->
        has_answered[which] = true;
        if
        :: is_parked[which] -> lost_spans[which] = true
        :: !is_parked[which] && MUTANT != own_list_survives_pause -> list[which] = 0
        :: else
        fi
    }
}

#define IS_ANY(cell) (cell <= CELLS)

active proctype collector()
{
    byte marked, seen, cell;

end:
    do
    :: d_step {
           is_cycle_running = true;
           seen = allocated;
           marked = (MUTANT == uncollectable_read_before_freeze -> uncollectable : 0)
       };
       if :: MUTANT == pool_dropped_before_freeze -> pool = 0 :: else fi;
       do
       :: answer(0)
       :: answer(THREADS - 1)
       :: has_answered[0] && has_answered[THREADS - 1] -> break
       od;
       atomic {
           if
           :: MUTANT == pool_survives_pause || MUTANT == pool_dropped_before_freeze
           :: else -> pool = 0
           fi;
           if :: CHOOSE(cell, IS_ANY) :: skip fi;
           marked = marked | ONLY(cell) | holds[0] | holds[THREADS - 1] |
                    (MUTANT == uncollectable_read_before_freeze -> 0 : uncollectable);
           dead = allocated & ~marked;
           CHECK(swept_span_exists, !(seen & ~allocated));
           has_answered[0] = false; has_answered[THREADS - 1] = false;
           marked = 0; seen = 0; cell = 0
       };
       d_step {
           CHECK(cell_in_use_is_allocated, !(dead & IN_USE));
           allocated = allocated & ~dead; dead = 0
       };
       is_cycle_running = false
    od
}
