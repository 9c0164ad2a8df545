/* Minor cycles, back to back and without end, free no reachable object. With MAJORS any cycle may
 * be a major one, and any number of minor cycles may run between the steps of its trace. With
 * COPIES an evacuation of cell 1 may begin between cycles, and last for any number of them. */

#define GENERATIONS true
#include "tracing.pml"

inline run_minor_cycle(barrier_after)
{
    begin_marking(MINOR);
    do
    :: scan(MINOR)
    :: flush_logs(MINOR)
    :: end_marking(MINOR, barrier_after); break
    od
}

active proctype collector()
{
    byte next;

#if COPIES
    slot[SLOTS] = 1;
#endif
    do
    :: run_minor_cycle(OFF)
#if MAJORS
    :: begin_marking(MAJOR);
       do
       :: scan(MAJOR)
       :: flush_logs(MAJOR)
       :: run_minor_cycle((MUTANT == barrier_off_after_inner_minor -> OFF : LOG))
       :: end_marking(MAJOR, OFF); break
       od
#endif
#if COPIES
    /* A cell moves only if every thread has let go of it by the time of the flip. */
    :: atomic {
           !slot[SOURCE] && mutator[0]:target != 1 && mutator[THREADS - 1]:target != 1;
           for (i : 0 .. THREADS - 1) { thread[i].held = thread[i].held & ~ONLY(1) };
           movable = true
       }
    :: d_step { movable -> copy_first_cell(table) }
    :: d_step {
           slot[SOURCE] = 0;
           for (i : 0 .. 1) { cards[i] = cards[i] & ~ONLY(SOURCE) };
           skip
       }
#endif
    od
}
