#include "os/thread_state.h"

#include "os/files.h"
#include "os/wait.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#ifndef SYS_clone3
#define SYS_clone3 435
#endif

static void read_file(pid_t id, const char *name, char *text, size_t size)
{
    char path[64];
    (void)snprintf(path, sizeof path, "/proc/self/task/%d/%s", (int)id, name);
    os_read_text(path, text, size);
}

/* The kernel escapes any newline in the thread's name, which comes first. */
static const char *field(const char *status, const char *name)
{
    const char *line = strstr(status, name);
    return line ? line + strlen(name) : "";
}

static bool is_in_vfork(pid_t id)
{
    char text[32];
    read_file(id, "syscall", text, sizeof text);
    long number = strtol(text, NULL, 10);
#ifdef SYS_vfork
    if (number == SYS_vfork)
        return true;
#endif
    return number == SYS_clone || number == SYS_clone3;
}

static enum thread_activity activity_of(pid_t id, char letter)
{
    switch (letter) {
    case 'R':
        return THREAD_IS_RUNNABLE;
    case 'D':
        return is_in_vfork(id) ? THREAD_IS_IN_VFORK : THREAD_IS_UNINTERRUPTIBLE;
    case 't':
    case 'T':
        return THREAD_IS_STOPPED;
    case 'Z':
        return THREAD_HAS_ENDED;
    default:
        return THREAD_IS_ASLEEP;
    }
}

/* The kernel's encoding. pthread_getcpuclockid would need the thread to be alive. */
static uint64_t cpu_time_of(pid_t id)
{
    struct timespec time = {0};
    clock_gettime((clockid_t)(~(unsigned)id << 3 | 6), &time);
    return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec;
}

struct thread_state os_thread_state(pid_t id)
{
    if (syscall(SYS_tgkill, getpid(), id, 0) != 0 && errno == ESRCH)
        return (struct thread_state){.activity = THREAD_HAS_ENDED};
    char status[4 * KIB];
    read_file(id, "status", status, sizeof status);
    return (struct thread_state){.activity = activity_of(id, *field(status, "\nState:\t")),
                                 .cpu_time = cpu_time_of(id),
                                 .blocked = strtoull(field(status, "\nSigBlk:"), NULL, 16),
                                 .tracer = (pid_t)strtol(field(status, "\nTracerPid:"), NULL, 10)};
}
