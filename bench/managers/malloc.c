/* The part of control.h that is the same for glibc's malloc and mimalloc. */
#include "../harness/harness.h"
#include "control.h"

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
