/* The calls on plain objects and their roots. */
#include "objects/plain.h"
#include "plain/hooks.h"

#include "api/allocate.h"
#include "api/entry.h"
#include "api/threads.h"
#include "memory/chunks.h"
#include "memory/dump.h"
#include "memory/ref.h"
#include "os/fork_gate.h"
#include "os/report.h"
#include "plain/roots.h"
#include "policy/collector.h"
#include "policy/rendezvous.h"
#include "policy/suspension.h"

#include <errno.h>

/* A cycle must know from its start. */
static void *enable_parked(void *headerless_leaves)
{
    if (!collector_pause())
        return NULL;
    if (headerless_leaves) {
        place_headerless_leaves(*(const enum space *)headerless_leaves);
        store_release(&uses_headerless, true);
        for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++)
            dump_include_tables(arena, chunks_end(arena));
    }
    store_release(&uses_plain_pointers, true);
    collector_resume();
    return NULL;
}

static int enable_until(const bool *is_on, enum space *headerless_leaves, const char *call)
{
    int error = attach_for(call);
    if (error || load_acquire(is_on))
        return error;
    wait_parked(enable_parked, headerless_leaves);
    return load_acquire(is_on)
               ? 0
               : fail_for_unresponsive_thread(ENOMEM, "cannot start using plain objects");
}

static int enable(const char *call)
{
    return enable_until(&uses_plain_pointers, NULL, call);
}

int kgc_use_headerless_(bool bytes_are_fixed)
{
    return enable_until(&uses_headerless, &(enum space){bytes_are_fixed ? FIXED : PINNED},
                        __func__);
}

void *new_first_plain(size_t size)
{
    return enable("kgc_new_plain") ? NULL : kgc_new_plain(size);
}

int kgc_add_plain_roots(const void *start, size_t size)
{
    int error = enable(__func__);
    struct range range = {(uintptr_t)start, (uintptr_t)start + size};
    if (error)
        return error;
    /* libgc lets a root lie in an object, which its program must keep alive. */
    if (!start || range.to < range.from || (heap_contains(range.from) && !rendezvous_is_required()))
        return fail(
            EINVAL,
            "kgc_add_plain_roots got %zu bytes at %p. It needs memory outside the kgc heap.", size,
            start);
    fork_gate_enter();
    bool is_added = plain_roots_add(range);
    fork_gate_leave();
    return is_added ? 0 : fail(ENOMEM, "no memory to register roots");
}

int kgc_scan_static_data(bool is_on)
{
    int error = enable(__func__);
    if (!error)
        plain_roots_set_static_data(is_on);
    return error;
}

void kgc_remove_plain_roots(const void *start, size_t size)
{
    enter(__func__);
    leave();
    fork_gate_enter();
    plain_roots_remove(
        (struct range){(uintptr_t)start, (uintptr_t)start + min_size(size, ~(uintptr_t)start)});
    fork_gate_leave();
}

void *kgc_base_of(const void *address)
{
    uintptr_t object = has_started() ? allocated_object_at((uintptr_t)address) : 0;
    return object <= (uintptr_t)address ? (void *)object : NULL;
}

bool kgc_is_plain(const void *object)
{
    return is_object((uintptr_t)object) && is_plain((uintptr_t)object);
}
