/* Stand-ins for mlockall and munlockall. They lock the program as the kernel would, and of kgc's
 * memory what is in use. */
#include "api/entry.h"
#include "api/start.h"
#include "api/threads.h"
#include "interpose/stand_in.h"
#include "memory/chunks.h"
#include "os/fork_gate.h"
#include "os/lock_all.h"
#include "os/locking.h"
#include "os/memory.h"
#include "os/report.h"
#include "os/reservations.h"
#include "policy/suspension.h"
#include "threads/unresponsive.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

struct call {
    int flags; /* or 0 to unlock */
    bool has_heap;
    int error;
};

static int next_mlockall(int flags);
static int next_munlockall(void);

static void unlock_range(void *unused, uintptr_t start, size_t size)
{
    (void)unused;
    os_unlock(start, size);
}

static void lock_range(void *unused, uintptr_t start, size_t size)
{
    (void)unused;
    os_lock(start, size);
}

static size_t heap_bytes(void)
{
    return arena_committed_bytes(MAIN_ARENA) + arena_committed_bytes(FIXED_ARENA);
}

/* Filling a chunk that has been merged would undo that. */
static void lock_heap(void)
{
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        for (size_t chunk = arena_first_chunk(arena); chunk < chunks_end(arena); chunk++) {
            uintptr_t start = chunk_start(chunk);
            if (chunk_is_committed(chunk) && os_lock(start, CHUNK) && !merged_bytes())
                os_prefault((void *)start, CHUNK);
        }
    }
}

static int refuse(size_t bytes)
{
    return -fail_quietly(ENOMEM, "mlockall needs %s: RLIMIT_MEMLOCK is %s. Raise ulimit -l.",
                         describe_size(bytes).text, describe_size(os_lock_limit()).text);
}

/* Only the kernel can find the mappings. It is kept from filling any, and so none is filled. */
static int lock_without_proc(int flags)
{
    if (next_mlockall(flags | MCL_ONFAULT) != 0)
        return -fail_quietly(errno, "without /proc, mlockall counts all that kgc reserves against "
                                    "RLIMIT_MEMLOCK. Call it before kgc starts, or mount /proc.");
    reservations_visit(unlock_range, NULL);
    return flags & MCL_FUTURE && next_mlockall(flags & ~MCL_CURRENT) != 0 ? errno : 0;
}

/* Nothing but munlockall ends MCL_FUTURE, short of the kernel's own MCL_CURRENT. */
static int settle_future(int flags)
{
    if (flags & MCL_FUTURE)
        return next_mlockall(flags & ~MCL_CURRENT) == 0 ? 0 : errno;
    return !os_locks_new_mappings() || next_munlockall() == 0 ? 0 : errno;
}

/* They are read again for the sake of those that other threads made before MCL_FUTURE began. */
static int lock_mappings(const struct call *call)
{
    struct mappings mappings;
    if (!mappings_read(&mappings))
        return lock_without_proc(call->flags);
    size_t bytes = mappings_lockable_bytes(&mappings) + (call->has_heap ? heap_bytes() : 0);
    bool fits = bytes <= os_lock_limit() || os_may_lock(bytes);
    int error = fits ? settle_future(call->flags) : refuse(bytes);
    struct mappings later;
    if (!error && mappings_read(&later)) {
        mappings_close(&mappings);
        mappings = later;
    }
    if (!error)
        mappings_lock(&mappings, call->flags & MCL_ONFAULT);
    mappings_close(&mappings);
    return error;
}

/* New objects go into old chunks, so MCL_FUTURE alone locks the heap too, as far as it fits. */
static int lock(const struct call *call)
{
    if (mlock(NULL, 0) != 0) /* for EPERM */
        return errno;
    int error = call->flags & MCL_CURRENT ? lock_mappings(call) : settle_future(call->flags);
    if (error)
        return error;
    os_set_locking(call->flags & MCL_FUTURE ? LOCKS_ALL : LOCKS_WHAT_FITS);
    reservations_visit_used(lock_range, NULL);
    if (call->has_heap)
        lock_heap();
    else if (!(call->flags & MCL_FUTURE))
        os_set_locking(LOCKS_NOTHING); /* a heap that comes later was not asked for */
    return 0;
}

static void carry_out(struct call *call)
{
    reservations_freeze();
    if (!call->flags) {
        os_set_locking(LOCKS_NOTHING);
        call->error = next_munlockall() == 0 ? 0 : errno;
    } else if (reservation_starts_in(0, SIZE_MAX)) {
        call->error = lock(call);
    } else {
        call->error = next_mlockall(call->flags) == 0 ? 0 : errno;
    }
    reservations_leave();
}

/* As for a fork, no chunk may be committed, released, guarded or merged meanwhile. */
static void *carry_out_between_cycles(void *argument)
{
    struct call *call = argument;
    int cancel_state = begin_change();
    call->has_heap = has_started();
    bool is_paused = call->has_heap && collector_pause();
    if (is_paused)
        fork_gate_shut();
    if (call->has_heap && !is_paused && call->flags)
        call->error = -fail_for_unresponsive_thread(EDEADLK, "cannot lock the heap");
    else
        carry_out(call);
    if (is_paused) {
        fork_gate_leave();
        collector_resume();
    }
    end_change(cancel_state);
    return NULL;
}

/* A callback cannot wait for its own cycle. */
static int change_locks(int flags)
{
    int saved = errno;
    struct call call = {.flags = flags};
    if (is_heapless() || (is_inside_kgc() && !flags))
        carry_out(&call);
    else if (is_inside_kgc())
        call.error = -fail(EDEADLK, "mlockall cannot be called in a callback of kgc's, or in a "
                                    "handler that has interrupted kgc");
    else
        wait_parked(carry_out_between_cycles, &call);
    errno = call.error ? call.error : saved;
    return call.error ? -1 : 0;
}

static int direct_mlockall(int flags)
{
    return (int)syscall(SYS_mlockall, flags);
}

static int direct_munlockall(void)
{
    return (int)syscall(SYS_munlockall);
}

STAND_IN(int, mlockall, (int flags), direct_mlockall)
{
    bool is_valid =
        flags & (MCL_CURRENT | MCL_FUTURE) && !(flags & ~(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT));
    return is_valid ? change_locks(flags) : next_mlockall(flags);
}

STAND_IN(int, munlockall, (void), direct_munlockall)
{
    return change_locks(0);
}

static int next_mlockall(int flags)
{
    return NEXT(mlockall)(flags);
}

static int next_munlockall(void)
{
    return NEXT(munlockall)();
}
