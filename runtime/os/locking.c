#include "os/locking.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

static enum locking state;

enum locking os_locking(void)
{
    return load_ordered(&state);
}

/* Whoever notes more memory as used and then reads this either locks it, or is seen by the caller.
 */
void os_set_locking(enum locking locking)
{
    store_ordered(&state, locking);
}

/* The kernel refuses to discard what is locked. */
bool os_locks_new_mappings(void)
{
    int saved = errno;
    enum locking before = os_locking();
    void *probe = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    bool locks = errno == EAGAIN;
    if (probe != MAP_FAILED) {
        locks = madvise(probe, 1, MADV_DONTNEED) != 0 && errno == EINVAL;
        munmap(probe, 1);
    }
    /* What a stand-in has set meanwhile is newer. */
    if (locks || (probe != MAP_FAILED && before == LOCKS_ALL))
        compare_and_swap(&state, &before, locks ? LOCKS_ALL : LOCKS_NOTHING);
    errno = saved;
    return locks;
}

void os_unlock(uintptr_t start, size_t size)
{
    int saved = errno;
    munlock((void *)start, size);
    errno = saved;
}

bool os_lock(uintptr_t start, size_t size)
{
    if (likely(!os_locking()))
        return true;
    int saved = errno;
    bool is_locked = mlock2((void *)start, size, MLOCK_ONFAULT) == 0;
    if (!is_locked && (errno == EINVAL || errno == ENOSYS)) /* in an emulator */
        is_locked = mlock((void *)start, size) == 0;
    errno = saved;
    if (!os_locking()) /* munlockall may have come and gone */
        os_unlock(start, size);
    return is_locked;
}

bool os_is_locked(uintptr_t start, size_t size)
{
    int saved = errno;
    bool is_locked = syscall(SYS_msync, start, size, MS_INVALIDATE) != 0 && errno == EBUSY;
    errno = saved;
    return is_locked;
}

size_t os_lock_limit(void)
{
    struct rlimit limit;
    return getrlimit(RLIMIT_MEMLOCK, &limit) == 0 ? limit.rlim_cur : SIZE_MAX;
}

/* A mapping that is neither private nor shared is refused, but only after the limit has been
 * checked. So this takes nothing that another thread might need, and knows of capabilities. */
bool os_may_lock(size_t bytes)
{
    int saved = errno;
    long result = syscall(SYS_mmap, NULL, bytes, PROT_NONE, MAP_ANONYMOUS | MAP_LOCKED, -1, 0L);
    bool may = result != -1 || (errno != EAGAIN && errno != EPERM);
    if (result != -1)
        munmap((void *)result, bytes);
    errno = saved;
    return may;
}

bool os_lacks_lockable_memory(void)
{
    return os_locks_new_mappings() && !os_may_lock(MIB / 4);
}

/* Each chunk brings its part of the side tables. */
bool os_heap_may_lock(size_t bytes)
{
    return os_may_lock(bytes + bytes / 16 + clamp_size(os_lock_limit() / 16, MIB / 2, 64 * MIB));
}

size_t os_lock_room(size_t enough)
{
    if (likely(os_locking() != LOCKS_ALL) || os_heap_may_lock(enough))
        return enough;
    size_t room = 0;
    for (size_t too_much = min_size(enough, os_lock_limit()); too_much - room > MIB / 4;) {
        size_t middle = room + (too_much - room) / 2;
        *(os_heap_may_lock(middle) ? &room : &too_much) = middle;
    }
    return room;
}
