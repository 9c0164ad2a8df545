/* One major cycle, begun after any history of the program, frees no reachable object. */

#define GENERATIONS false
#include "tracing.pml"

active proctype collector()
{
    byte next;

    begin_marking(MAJOR);
    do
    :: scan(MAJOR)
    :: flush_logs(MAJOR)
    :: end_marking(MAJOR, OFF); goto done
    od;
done:
    skip
}
