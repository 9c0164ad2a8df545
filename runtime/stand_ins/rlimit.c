/* Stand-ins for the calls that set a resource limit. kgc reserves its addresses by the limits that
 * it finds at its start, and a lower one that comes later can leave the program none. These say so.
 *
 * The unused addresses cannot be given back: the kernel would put other mappings there, and
 * pointers into those would pass for the heap's. */
#include "api/entry.h"
#include "interpose/stand_in.h"
#include "options/defaults.h"
#include "os/limits.h"
#include "os/report.h"
#include "os/vfork.h"
#include "policy/settings.h"

#include <errno.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Enough for a thread with the usual stack, and a little more. */
#define LEAST_ROOM (16 * MIB)

/* With no limit at its start, kgc reserves up to 50 times max_heap, of which a full heap makes
 * about 3 times writable. Its threads and the program need some more. */
static size_t max_heap_within(size_t limit, bool is_address_limit)
{
    return excess(limit, 256 * MIB) / (is_address_limit ? 64 : 3);
}

static void warn_of_no_room(bool is_address_limit)
{
    size_t limit = is_address_limit ? os_address_limit() : os_data_limit();
    if (limit >= os_memory_limit())
        return;
    if (is_address_limit ? os_has_addresses(LEAST_ROOM) : os_has_data_room(LEAST_ROOM))
        return;
    size_t fitting = max_heap_within(limit, is_address_limit);
    char other_cure[64] = "";
    if (fitting >= SMALLEST_HEAP && fitting < settings.max_heap)
        (void)snprintf(other_cure, sizeof other_cure, ", or set max_heap=%zum", fitting / MIB);
    warn("%s was lowered to %s after kgc had reserved room for a max_heap of %s, so malloc, "
         "pthread_create and kgc's allocations may now fail. Set the limit before kgc starts%s.",
         is_address_limit ? "RLIMIT_AS" : "RLIMIT_DATA", describe_size(limit).text,
         describe_size(settings.max_heap).text, other_cure);
}

/* A child of vfork is about to exec, and so is one with no heap, for which kgc has not started. */
static void after_setting(pid_t process, int resource)
{
    if ((resource != RLIMIT_AS && resource != RLIMIT_DATA) || !has_started() || is_vfork_child())
        return;
    int saved = errno;
    if (!process || process == getpid() || process == gettid())
        warn_of_no_room(resource == RLIMIT_AS);
    errno = saved;
}

UNINSTRUMENTED static int direct_prlimit(pid_t process, int resource, const void *limit, void *old)
{
    return (int)syscall(SYS_prlimit64, process, resource, limit, old);
}

UNINSTRUMENTED static int direct_setrlimit(int resource, const void *limit)
{
    return direct_prlimit(0, resource, limit, NULL);
}

/* A sanitizer sets limits while it starts, when neither instrumentation nor dlsym works yet. */
#define KNOWN_NEXT(name) (*(any_function *volatile *)&record_of_##name.next)
#define NEXT_OR_DIRECT(name, direct)                                                               \
    (KNOWN_NEXT(name) ? (__typeof__(direct) *)KNOWN_NEXT(name) : (direct))

/* A program that is built with _FILE_OFFSET_BITS=64 calls the same functions by other names. */
#define STAND_IN_FOR_LIMITS(set, set_any)                                                          \
    UNINSTRUMENTED STAND_IN(int, set, (int resource, const void *limit), direct_setrlimit)         \
    {                                                                                              \
        int result = NEXT_OR_DIRECT(set, direct_setrlimit)(resource, limit);                       \
        if (result == 0 && KNOWN_NEXT(set))                                                        \
            after_setting(0, resource);                                                            \
        return result;                                                                             \
    }                                                                                              \
    UNINSTRUMENTED STAND_IN(                                                                       \
        int, set_any, (pid_t process, int resource, const void *limit, void *old), direct_prlimit) \
    {                                                                                              \
        int result = NEXT_OR_DIRECT(set_any, direct_prlimit)(process, resource, limit, old);       \
        if (result == 0 && limit && KNOWN_NEXT(set_any))                                           \
            after_setting(process, resource);                                                      \
        return result;                                                                             \
    }

STAND_IN_FOR_LIMITS(setrlimit, prlimit)
STAND_IN_FOR_LIMITS(setrlimit64, prlimit64)
