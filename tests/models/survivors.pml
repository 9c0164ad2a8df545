/* Between two pauses, a thread that asks whether the first left an object alive gets the truth,
 * whatever the collector is doing.
 *
 * There is one object, whose cell is not used again. It begins as the pause left it. */

#include "common.pml"

mtype = {
    none, sweep_read_before_white, old_read_first, white_cleared_first, flagged_after_sweep_ends,
    flag_cleared_first, flag_cleared_after_whitening, ignores_abandoning
};

bool has_begun, is_alive;
bool is_old = true, is_white, is_sweeping = true, is_unswept;
byte markings_ended;

INVARIANT answer_is_true;

inline sweep_span()
{
    if
    :: !is_white
    :: is_white && MUTANT != white_cleared_first -> is_old = false; is_white = false
    :: is_white && MUTANT == white_cleared_first -> is_white = false; is_old = false
    fi
}

active proctype collector()
{
    atomic { if :: is_alive = true :: is_white = true fi; has_begun = true };
    if
    :: sweep_span(); is_sweeping = false
    /* A thread has the span. */
    :: MUTANT != flagged_after_sweep_ends -> is_unswept = true; is_sweeping = false
    :: MUTANT == flagged_after_sweep_ends -> is_sweeping = false; is_unswept = true
    fi;

    /* The next cycle adopts the span, whitens it and marks. */
    if
    :: !is_unswept
    :: is_unswept && MUTANT == flag_cleared_first -> is_unswept = false; sweep_span()
    :: is_unswept && MUTANT != flag_cleared_first ->
        sweep_span();
        is_unswept = MUTANT == flag_cleared_after_whitening
    fi;
    is_white = is_old;
    is_unswept = false;
    if
    :: is_white = is_white && !is_alive
    /* It is abandoned, which the allocation lock does not keep out. */
    :: is_white = false; markings_ended++; is_sweeping = true
    fi
}

active proctype asker()
{
    bool saw_white, saw_sweep_due, saw_old;
    byte ended;

    has_begun;
again:
    ended = markings_ended;
    if :: MUTANT == old_read_first -> saw_old = is_old :: else fi;
    if :: MUTANT != sweep_read_before_white -> saw_white = is_white :: else fi;
    saw_sweep_due = is_sweeping;
    saw_sweep_due = saw_sweep_due || is_unswept;
    if :: MUTANT == sweep_read_before_white -> saw_white = is_white :: else fi;
    if :: MUTANT != old_read_first -> saw_old = is_old :: else fi;
    if :: ended != markings_ended && MUTANT != ignores_abandoning -> goto again :: else fi;
    d_step { CHECK(answer_is_true, (saw_old && !(saw_white && saw_sweep_due)) == is_alive) }
}
