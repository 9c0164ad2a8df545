/* The part of control.h that is the same for glibc's malloc and mimalloc. */
#include "../harness/harness.h"
#include "control.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

const bool manager_is_malloc = true;

void manager_start_with_defaults(void)
{
}

/* Neither allocator has a count that is cheap to read, so this is the resident anonymous memory. */
uint64_t manager_used_bytes(void)
{
    char text[128] = "", *field = text;
    int statm = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    CHECK(statm >= 0 && read(statm, text, sizeof text - 1) > 0);
    close(statm);
    enum { SIZE, RESIDENT, SHARED, FIELDS };
    uint64_t pages[FIELDS];
    for (int i = 0; i < FIELDS; i++)
        pages[i] = strtoull(field, &field, 10);
    uint64_t anonymous = (pages[RESIDENT] - pages[SHARED]) * (uint64_t)getpagesize();
    uint64_t records = records_bytes();
    return anonymous > records ? anonymous - records : 0;
}

int manager_create_thread(pthread_t *thread, void *(*function)(void *), void *argument)
{
    return pthread_create(thread, NULL, function, argument);
}

int manager_join_thread(pthread_t thread)
{
    return pthread_join(thread, NULL);
}

void manager_open_window(bool is_warm)
{
    (void)is_warm;
}

void manager_close_window(void)
{
    report("moved_bytes", 0);
}
