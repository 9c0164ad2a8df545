/* Registering and removing roots. */
#include "marking/roots.h"

#include "api/entry.h"
#include "api/threads.h"
#include "os/callout.h"
#include "os/fork_gate.h"
#include "os/report.h"

#include <errno.h>

static int check_range(const kgc_ref *slots, size_t count)
{
    uintptr_t start = (uintptr_t)slots;
    if (!slots || start % sizeof *slots)
        return fail(EINVAL, "kgc_add_roots got %p, which is NULL or not aligned", (void *)slots);
    if (count > (((uintptr_t)1 << 48) - min_size(start, (uintptr_t)1 << 48)) / sizeof *slots)
        return fail(EINVAL, "kgc_add_roots got the count %zu, which is too large", count);
    if (heap_contains(start))
        return fail(EINVAL, "kgc_add_roots got slots in the kgc heap. Declare them as fields.");
    for (size_t i = 0; i < count; i++) {
        if (load_relaxed(&slots[i].word_))
            return fail(EINVAL, "kgc_add_roots got slots that are not zeroed, such as slot %zu", i);
    }
    return 0;
}

int kgc_add_roots(kgc_ref *slots, size_t count)
{
    int error = attach_for(__func__);
    if (error)
        return error;
    /* Slots that are roots already need not be zero, and deserve the more exact message. */
    fork_gate_enter();
    error = roots_contain(slots) ? -EEXIST : check_range(slots, count);
    if (!error)
        error = roots_add(slots, count);
    fork_gate_leave();
    if (error == -EINVAL)
        return error;
    if (error == -EEXIST)
        return fail(EEXIST, "kgc_add_roots got slots at %p that overlap registered roots",
                    (void *)slots);
    return error ? fail(-error, "no memory to register roots") : 0;
}

static void *remove_parked(void *slots)
{
    fork_gate_enter();
    roots_remove(slots);
    fork_gate_leave();
    return NULL;
}

void kgc_remove_roots(kgc_ref *slots)
{
    size_t count = 0;
    if (!slots)
        return;
    forbid_in_callout(__func__);
    fork_gate_enter();
    bool is_found = roots_find(slots, &count);
    fork_gate_leave();
    if (!is_found) {
        fail(ENOENT, "kgc_remove_roots got %p, which is not registered", (void *)slots);
        return;
    }
    /* Removing a root overwrites it, so a running cycle must hear of it through the barrier. */
    for (size_t i = 0; i < count; i++)
        kgc_store(&slots[i], NULL);
    wait_parked(remove_parked, slots);
}
