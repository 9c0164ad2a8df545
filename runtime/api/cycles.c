/* The calls that take part in cycles: callbacks, constraints, requests and external memory. */
#include "api/barrier.h"
#include "api/start.h"
#include "api/threads.h"
#include "marking/marking.h"
#include "objects/headerless.h"
#include "os/fork_gate.h"
#include "os/report.h"
#include "policy/background.h"
#include "policy/callbacks.h"
#include "policy/collector.h"
#include "policy/external.h"
#include "policy/rendezvous.h"
#include "policy/suspension.h"

#include <errno.h>

struct change {
    bool (*apply)(kgc_event event, kgc_callback *function, void *data);
    kgc_event event;
    kgc_callback *function;
    void *data;
};

static void *apply_parked(void *argument)
{
    const struct change *change = argument;
    fork_gate_enter();
    bool is_applied = change->apply(change->event, change->function, change->data);
    fork_gate_leave();
    return is_applied ? argument : NULL;
}

int kgc_add_callback(kgc_event event, kgc_callback *callback, void *data)
{
    int error = attach_for(__func__);
    if (error)
        return error;
    if ((unsigned)event > KGC_EVENT_RESUMED)
        return fail(EINVAL, "kgc_add_callback got %d, which is no kgc_event", (int)event);
    if (!callback)
        return fail(EINVAL, "kgc_add_callback got NULL for a callback");
    if (!wait_parked(apply_parked, &(struct change){callbacks_add, event, callback, data}))
        return fail(ENOMEM, "no memory to add a callback");
    return 0;
}

int kgc_remove_callback(kgc_event event, kgc_callback *callback, void *data)
{
    int error = attach_for(__func__);
    if (!error &&
        !wait_parked(apply_parked, &(struct change){callbacks_remove, event, callback, data}))
        return fail(
            ENOENT,
            "kgc_remove_callback got a callback that was not added with that event and data");
    return error;
}

static bool is_markable(const void *value, bool only_asks, const char *call)
{
    if (current_callout != CONSTRAINT_CALLOUT && !(only_asks && current_callout == MARKED_CALLOUT))
        fatal("%s may be called only inside a marking constraint's callback", call);
    uintptr_t address = (uintptr_t)value;
    if (!is_object(address) || allocated_object_at(address) == address)
        return is_object(address);
    /* A table of the drop-in's may still name a large object that the program has freed. */
    if (!load_relaxed(&uses_headerless) || !heap_contains(address))
        fatal("%s got %p, which is not the start of a kgc object", call, value);
    return false;
}

bool kgc_is_marked(const void *value)
{
    return is_markable(value, true, __func__) ? marking_has_reached((uintptr_t)value)
                                              : is_immediate((uintptr_t)value);
}

void kgc_mark(const void *value)
{
    if (is_markable(value, false, __func__))
        marking_reach((uintptr_t)value);
}

/* From inside kgc, or where a pause must begin in an allocation, that is left to the next thread
 * that asks for a span. */
static void attend(void)
{
    if (!collector_has_thread() && !is_inside_kgc() && !rendezvous_is_required())
        wait_parked(background_run_due_cycle, NULL);
}

int kgc_request_cycle(kgc_cycle_kind kind)
{
    if (kind != KGC_CYCLE_MINOR && kind != KGC_CYCLE_MAJOR)
        return fail(EINVAL, "kgc_request_cycle got %d, which is no kgc_cycle_kind", (int)kind);
    int error = ensure_started();
    if (error)
        return error;
    collector_request(kind == KGC_CYCLE_MINOR ? MINOR : MAJOR);
    attend();
    return 0;
}

static void *disable_parked(void *unused)
{
    collector_disable();
    return unused;
}

/* Handlers of pthread_atfork call these two, and must not stop a child that has no heap. */
void kgc_disable_cycles(void)
{
    if (is_heapless())
        return;
    struct mutator *self = enter(__func__);
    call_parked(self, disable_parked, NULL);
    privacy_stop(self);
    leave();
}

void kgc_enable_cycles(void)
{
    if (!is_heapless() && (!has_started() || !collector_enable()))
        fatal("kgc_enable_cycles was called without a kgc_disable_cycles to undo");
}

void kgc_add_external_bytes(ptrdiff_t bytes)
{
    if (ensure_started())
        abort_for_failed_entry();
    if (bytes >= 0) {
        external_add((size_t)bytes);
        collector_note_external();
        if (collector_needs_caller(0))
            attend();
    } else if (!external_take(-(size_t)bytes)) {
        fail(EINVAL, "kgc_add_external_bytes took away more than was added");
    }
}
