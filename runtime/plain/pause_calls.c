/* The calls of kgc/pauses.h. */
#include "api/entry.h"
#include "api/threads.h"
#include "objects/sweep.h"
#include "os/fork_gate.h"
#include "os/report.h"
#include "plain/foreign_stacks.h"
#include "plain/roots.h"
#include "policy/rendezvous.h"
#include "policy/suspension.h"

#include <errno.h>

struct hooks {
    segment_filter *filter;
    struct pause_lock lock;
};

static void require_rendezvous(void *argument)
{
    const struct hooks *hooks = argument;
    plain_roots_make_volatile(hooks->filter);
    foreign_leave_to_pause();
    rendezvous_require(hooks->lock);
}

static void *require_parked(void *hooks)
{
    return collector_run_between_cycles(require_rendezvous, hooks) ? hooks : NULL;
}

int kgc_pause_in_allocations_(bool (*filter)(const char *library, void *start, size_t size),
                              bool (*try_lock)(void), void (*unlock)(void))
{
    int error = attach_for(__func__);
    if (error || wait_parked(require_parked, &(struct hooks){filter, {try_lock, unlock}}))
        return error;
    return fail_for_unresponsive_thread(EDEADLK, "cannot change where pauses begin");
}

static struct range range_of(const void *start, size_t size)
{
    return (struct range){(uintptr_t)start, (uintptr_t)start + size};
}

int kgc_exclude_plain_roots_(const void *start, size_t size)
{
    fork_gate_enter();
    bool is_excluded = plain_roots_exclude(range_of(start, size));
    fork_gate_leave();
    return is_excluded ? 0 : fail(ENOMEM, "no memory to exclude roots");
}

void kgc_end_exclusions_(void)
{
    fork_gate_enter();
    plain_roots_end_exclusions();
    fork_gate_leave();
}

void kgc_remember_roots_(const void *start, size_t size)
{
    plain_roots_remember(range_of(start, size));
}

void kgc_mark_foreign_stacks_(kgc_stack_finder_ *find)
{
    mark_foreign_stacks(find);
}

struct kgc_marked_ kgc_count_marked_(void)
{
    size_t bytes[2] = {0};
    for (const struct span *span = NULL; (span = span_next_adopted(span));)
        bytes[span->traits.is_leaf] += marked_cells(span, MAJOR) * span->geometry.cell;
    return (struct kgc_marked_){.scanned_bytes = bytes[false], .leaf_bytes = bytes[true]};
}

bool kgc_may_suspend_(void)
{
    return !is_inside_kgc();
}
