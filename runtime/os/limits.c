#include "os/limits.h"

#include "os/checkers.h"
#include "os/descriptors.h"
#include "os/files.h"
#include "os/locking.h"
#include "os/report.h"
#include "os/reservations.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <unistd.h>

enum { UNBACKED = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE };

static size_t limit_on(int resource)
{
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 ? limit.rlim_cur : SIZE_MAX;
}

size_t os_address_limit(void)
{
    return limit_on(RLIMIT_AS);
}

size_t os_data_limit(void)
{
    return limit_on(RLIMIT_DATA);
}

static bool can_map(size_t size, int protection, int flags)
{
    int saved = errno;
    reservations_enter();
    void *start = map_unlocked(NULL, size, protection, UNBACKED | flags, -1, 0);
    if (start != MAP_FAILED)
        munmap(start, size);
    reservations_leave();
    errno = saved;
    return start != MAP_FAILED;
}

static void read_commit_room(void *room)
{
    char policy[4];
    if (!os_read_text("/proc/sys/vm/overcommit_memory", policy, sizeof policy) || *policy != '2')
        return;
    int file = os_open_file("/proc/meminfo", O_RDONLY);
    size_t limit = os_sum_lines(file, (const char *[]){"CommitLimit:", NULL});
    size_t promised = os_sum_lines(file, (const char *[]){"Committed_AS:", NULL});
    os_close_file(file);
    if (limit)
        *(size_t *)room = max_size(excess(limit, promised), 1) * KIB;
}

/* What the machine will still promise under strict overcommit, or SIZE_MAX. Being granted more than
 * it has is a cheaper way to learn that it is not strict. */
static size_t commit_room(void)
{
    struct sysinfo host;
    size_t room = SIZE_MAX;
    int saved = errno;
    if (!is_under_valgrind && sysinfo(&host) == 0 &&
        !can_map((host.totalram + host.totalswap) * host.mem_unit + GIB, PROT_WRITE, 0))
        with_descriptors(read_commit_room, &room);
    errno = saved;
    return room;
}

size_t os_memory_limit(void)
{
    PER_HEAP static size_t limit;
    if (!limit)
        limit = min_size(min_size(os_address_limit(), os_data_limit()), commit_room());
    return limit;
}

bool os_has_addresses(size_t size)
{
    return can_map(size, PROT_NONE, 0);
}

bool os_has_data_room(size_t size)
{
    return can_map(size, PROT_WRITE, 0);
}

/* Cutting a mapping into more and more pieces needs nothing else. */
bool os_lacks_mappings(void)
{
    enum { PIECES = 16 };
    size_t page = (size_t)getpagesize();
    char *start = mmap(NULL, PIECES * page, PROT_NONE, UNBACKED, -1, 0);
    if (start == MAP_FAILED)
        return errno != EAGAIN && os_address_limit() == SIZE_MAX;
    bool lacks = false;
    for (size_t i = 1; i < PIECES && !lacks; i += 2)
        lacks = mprotect(start + i * page, page, PROT_READ) != 0;
    munmap(start, PIECES * page);
    return lacks;
}

static struct obstacle resource_limit(const char *name, size_t limit, const char *setting)
{
    struct obstacle obstacle = {.setting = setting};
    (void)snprintf(obstacle.fact, sizeof obstacle.fact, "%s is %s", name,
                   describe_size(limit).text);
    return obstacle;
}

struct obstacle os_find_obstacle(size_t size)
{
    struct obstacle lock_limit = resource_limit("RLIMIT_MEMLOCK", os_lock_limit(), "ulimit -l");
    if (os_lacks_lockable_memory())
        return lock_limit;
    if (os_lacks_mappings())
        return (struct obstacle){"the process has nearly all the mappings that it may",
                                 "vm.max_map_count"};
    if (!os_has_addresses(size) && os_address_limit() != SIZE_MAX)
        return resource_limit("RLIMIT_AS", os_address_limit(), "ulimit -v");
    if (!os_has_addresses(size))
        return (struct obstacle){"", NULL};
    if (os_has_data_room(size))
        return os_locks_new_mappings() && !os_may_lock(size) ? lock_limit
                                                             : (struct obstacle){"", NULL};
    /* A stack is charged to the machine like any other memory, but does not count as data. */
    if (os_data_limit() != SIZE_MAX && can_map(size, PROT_WRITE, MAP_GROWSDOWN))
        return resource_limit("RLIMIT_DATA", os_data_limit(), "ulimit -d");
    return (struct obstacle){"vm.overcommit_memory is 2, and the machine is at its CommitLimit",
                             "vm.overcommit_ratio"};
}

int os_fail_to_map(size_t size)
{
    struct obstacle obstacle = os_find_obstacle(size);
    if (!obstacle.setting)
        return fail(ENOMEM, "cannot reserve %s of address space. Lower max_heap.",
                    describe_size(size).text);
    return fail(ENOMEM, "cannot map %s: %s. Lower max_heap or raise %s.", describe_size(size).text,
                obstacle.fact, obstacle.setting);
}
