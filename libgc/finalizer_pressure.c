/* Collecting sooner for the sake of what finalizers give back, which the heap's size does not show.
 */
#include "layer.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/resource.h>
#include <time.h>

/* A look takes two system calls. */
enum { FINALIZERS_PER_LOOK = 8 };
enum { NAP_NS = 200000, MOST_NAPS = 1000 };

EXPORT size_t GC_get_allocd_bytes_per_finalizer(void);
EXPORT int GC_should_invoke_finalizers(void);
EXPORT size_t GC_get_bytes_since_gc(void);

static size_t added, added_before_cycle;
static unsigned last_level;

/* How many of the numbers at a half, three quarters, seven eighths and so on of the limit are open.
 * The kernel hands out the lowest that is free, so this need not count them, or open one. */
static unsigned level_of_descriptors(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) || limit.rlim_cur > INT_MAX)
        return 0;
    unsigned level = 0;
    for (rlim_t left = limit.rlim_cur / 2;
         left >= FINALIZERS_PER_LOOK && fcntl((int)(limit.rlim_cur - left), F_GETFD) >= 0;
         left /= 2)
        level++;
    return level;
}

/* Descriptors that stay open lead to one cycle for each level, and no more. */
static bool descriptors_are_running_out(void)
{
    int saved = errno;
    unsigned level = level_of_descriptors();
    errno = saved;
    return level > __atomic_exchange_n(&last_level, level, __ATOMIC_RELAXED);
}

/* A small heap has more room here than on libgc, and goes without that if finalizers are many. */
static bool finalizers_outweigh_objects(size_t count)
{
    size_t room = heap_room_on_libgc();
    size_t weight = 0;
    if (room == SIZE_MAX)
        return false;
    if (__builtin_mul_overflow(count, GC_get_allocd_bytes_per_finalizer(), &weight))
        weight = SIZE_MAX;
    size_t allocated = weight > room ? GC_get_bytes_since_gc() : 0;
    return allocated >= room && weight > allocated;
}

void finalizer_was_added(void)
{
    size_t total = __atomic_add_fetch(&added, 1, __ATOMIC_RELAXED);
    if (total % FINALIZERS_PER_LOOK || LOAD(GC_dont_gc))
        return;
    if (descriptors_are_running_out() ||
        finalizers_outweigh_objects(excess(total, LOAD(added_before_cycle))))
        collect_at_next_allocation();
}

/* A program that runs its finalizers on another thread can outrun that one. But it may also run
 * them later on this one, so the wait has an end. */
void finalizers_await_if_urgent(void)
{
    for (int naps = 0; naps < MOST_NAPS && LOAD(last_level) > 1 && GC_should_invoke_finalizers() &&
                       level_of_descriptors() > 1;
         naps++)
        nanosleep(&(struct timespec){.tv_nsec = NAP_NS}, NULL);
}

void finalizer_pressure_note_cycle(void)
{
    STORE(added_before_cycle, LOAD(added));
}
