#include "threads/handler_mask.h"

#include "objects/plain.h"

static raw_mask handled;

void handler_mask_add(int number)
{
    __atomic_fetch_or(&handled, raw_mask_of(number) & ~FAULT_SIGNALS, __ATOMIC_RELAXED);
}

raw_mask block_handlers(void)
{
    raw_mask wanted = load_relaxed(&uses_plain_pointers) ? load_relaxed(&handled) : 0;
    return wanted ? wanted & ~raw_change_mask(SIG_BLOCK, wanted) : 0;
}

void unblock_handlers(raw_mask blocked)
{
    if (blocked)
        raw_change_mask(SIG_UNBLOCK, blocked);
}
