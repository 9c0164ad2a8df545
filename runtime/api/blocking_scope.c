/* KGC_BLOCKING_SCOPE. As in kgc_call_blocking, the thread copies its roots and is BLOCKED. It can
 * gain no pointer without waking, so the copy holds wherever it goes, even if longjmp skips the end
 * of the region. */
#include "api/entry.h"
#include "objects/plain.h"
#include "threads/signal.h"

/* Plain memory gives a thread pointers with no barrier, and longjmp could take it there unseen. */
static bool should_park(const struct mutator *self)
{
    return self && !load_relaxed(&kgc_self_.busy) && !is_blocked(status_of(self)) &&
           !load_acquire(&uses_plain_pointers) && !is_on_foreign_stack(self);
}

NOINLINE bool kgc_blocking_begin_(void)
{
    if (!should_park(own_mutator))
        return false;
    park_with_saved_roots(enter("KGC_BLOCKING_SCOPE"));
    return true;
}

void kgc_blocking_end_(const bool *has_parked)
{
    struct mutator *self = own_mutator;
    if (!*has_parked || !self || status_of(self).state != BLOCKED || is_on_foreign_stack(self))
        return;
    hold_off_signals();
    catch_up(self);
    leave();
}
