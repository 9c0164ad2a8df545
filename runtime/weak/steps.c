/* The hooks that take more than one of this folder's parts. */
#include "threads/handshake.h"
#include "weak/ephemerons.h"
#include "weak/finalizers.h"
#include "weak/gate.h"
#include "weak/hooks.h"

void weak_close(void)
{
    ephemerons_close();
    finalizers_close();
}

void weak_clear_dead(struct trace *trace, struct trace *outer)
{
    if (!work_was_lost())
        ephemerons_clear_dead(trace, outer);
    ephemerons_forget(trace->rules.kind);
}

void weak_admit_readers(enum cycle_kind kind)
{
    if (weak_gate_is_used())
        handshake(next_request());
    weak_gate_open(kind);
}
