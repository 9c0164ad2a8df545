#include "marking/weak_gate.h"

/* The low bits are those of enum log_filter, and say which cycles were disturbed. */
enum { CLOSED_SHIFT = 4 };

PER_HEAP static struct {
    unsigned bits OWN_CACHE_LINE;
    bool is_used OWN_CACHE_LINE;
} gate;

void weak_gate_note_use(void)
{
    if (!weak_gate_is_used())
        store_relaxed(&gate.is_used, true);
}

bool weak_gate_is_used(void)
{
    return load_relaxed(&gate.is_used);
}

bool weak_gate_admit(struct log *log, uintptr_t target)
{
    unsigned reason = reason_to_log(target);
    if (likely(!reason))
        return true;
    /* It may have been marked just before the gate closed, so this looks again. */
    if (fetch_or(&gate.bits, reason) >> CLOSED_SHIFT & reason)
        return !reason_to_log(target);
    log_append(log, target);
    return true;
}

void weak_gate_calm(enum cycle_kind kind)
{
    fetch_and(&gate.bits, ~(1U << kind));
}

bool weak_gate_try_to_close(enum cycle_kind kind)
{
    unsigned bits = load_ordered(&gate.bits);
    while (!(bits & 1U << kind)) {
        if (compare_and_swap(&gate.bits, &bits, bits | 1U << kind << CLOSED_SHIFT))
            return true;
    }
    return false;
}

void weak_gate_open(enum cycle_kind kind)
{
    fetch_and(&gate.bits, ~(1U << kind << CLOSED_SHIFT));
}
