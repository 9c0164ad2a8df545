#include "os/paging.h"

#include "os/memory.h"
#include "os/wait.h"

#include <sys/resource.h>

enum { SAMPLES = 8, TOUCHES = 16 };

/* An interruption can only lengthen a sample, so the shortest counts. */
uint64_t os_time_first_touch(uintptr_t huge_page)
{
    uint64_t shortest = NEVER;
    for (size_t i = 0; i < SAMPLES; i++) {
        uint64_t since = now_ns();
        os_touch((void *)(huge_page + i * TOUCHES * 4 * KIB), TOUCHES * (4 * KIB));
        shortest = min_size(shortest, now_ns() - since);
    }
    return shortest / TOUCHES;
}

static long faults_so_far(void)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_minflt;
}

/* It tries two more pages, since a stray touch may have left one. An emulator counts no faults. */
bool os_populate_first_page(uintptr_t start, size_t size, bool *is_huge)
{
    size_t page = os_page_size();
    long before = faults_so_far();
    if (!os_populate(start, page))
        return false;
    long after = faults_so_far();
    *is_huge = after > before && os_populate(start + size - page, page) &&
               faults_so_far() == after && os_populate(start + size / 2, page) &&
               faults_so_far() == after;
    return true;
}
