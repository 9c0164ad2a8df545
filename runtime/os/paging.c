#include "os/paging.h"

#include "os/memory.h"
#include "os/wait.h"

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
