/* Adding, cancelling and running finalizers. */
#include "weak/finalizers.h"

#include "api/barrier.h"
#include "os/fork_gate.h"
#include "os/report.h"
#include "policy/settings.h"

#include <errno.h>
#include <string.h>

static kgc_finalizer *add(void *object, void (*function)(void *, void *), void *data,
                          bool is_ordered, const char *call)
{
    if (try_to_enter(call))
        return leave_with(0);
    if (!function || !object || allocated_object_at((uintptr_t)object) != (uintptr_t)object) {
        fail(EINVAL, "%s got %s", call,
             function ? "something other than the start of a kgc object" : "NULL for a function");
        return leave_with(0);
    }
    struct finalizer *finalizer = registry_take(&finalizers, most_records());
    if (!finalizer) {
        registry_report_full(&finalizers, "finalizer");
        return leave_with(0);
    }
    void *name = registry_name(&finalizers, finalizer);
    finalizer->function = function;
    finalizer->data = data;
    finalizer->is_ordered = is_ordered;
    store_relaxed(&finalizer->armed, name);
    write_slot(own_mutator, &finalizer->object, (uintptr_t)object);
    finalizers_watch(finalizer);
    leave();
    return name;
}

kgc_finalizer *kgc_add_finalizer(void *object, void (*function)(void *object, void *data),
                                 void *data)
{
    return add(object, function, data, false, __func__);
}

kgc_finalizer *kgc_add_ordered_finalizer(void *object, void (*function)(void *object, void *data),
                                         void *data)
{
    return add(object, function, data, true, __func__);
}

bool kgc_cancel_finalizer(kgc_finalizer *finalizer)
{
    struct finalizer *record = registry_find(&finalizers, finalizer);
    void *name = finalizer;
    return record && compare_and_swap(&record->armed, &name, NULL);
}

/* Returns false if the queue is empty. The record is freed first, since the function may throw.
 * Not inline, since it may also switch fibers and come back on another thread. */
static NOINLINE bool run_next(size_t *count)
{
    struct mutator *self = enter("kgc_run_finalizers");
    struct finalizer *finalizer = finalizers_next();
    if (!finalizer)
        return leave_with(0);
    void (*function)(void *, void *) =
        exchange(&finalizer->armed, NULL) ? finalizer->function : NULL;
    void *data = finalizer->data;
    uintptr_t address = ref_address(read_and_heal(self, &finalizer->object));
    write_slot(self, &finalizer->object, 0);
    store_release(&finalizer->is_root, false);
    registry_release(&finalizers, finalizer);
    void *object = leave_with(address);
    if (function) {
        ++*count;
        function(object, data);
        kgc_keep_alive(object);
    }
    return true;
}

size_t kgc_run_finalizers(size_t most)
{
    size_t count = 0;
    while (count < most && run_next(&count)) {
    }
    return count;
}

bool kgc_has_queued_finalizers(void)
{
    return finalizers_are_queued();
}

int kgc_finalizer_fd(void)
{
    int result = attach_for(__func__);
    if (result)
        return result;
    fork_gate_enter();
    result = finalizers_descriptor();
    fork_gate_leave();
    return result < 0
               ? fail(-result, "cannot create the finalizers' descriptor: %s", strerror(-result))
               : result;
}
