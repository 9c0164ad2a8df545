/* A listing of /proc/self/task can miss threads while others come and go, so it proves nothing by
 * itself. The kernel's count of threads is exact. If it equals the number of ignored threads that
 * existed both before and after it was read, there was no other at that moment. */
#include "os/thread_search.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Fields of a thread's stat file, counted from its state. */
enum { FLAGS_FIELD = 6, THREADS_FIELD = 17 };
enum { IO_WORKER_FLAG = 0x10, MOST_IGNORED = 4096 };

struct ignored {
    pid_t threads[MOST_IGNORED];
    size_t count;
};

struct task {
    char state; /* 0 if it cannot be read */
    unsigned long flags;
    unsigned long threads;
};

static struct task read_task(pid_t id)
{
    char text[512];
    (void)snprintf(text, sizeof text, "/proc/self/task/%d/stat", (int)id);
    long file = syscall(SYS_openat, AT_FDCWD, text, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return (struct task){0};
    long length = syscall(SYS_read, file, text, sizeof text - 1);
    syscall(SYS_close, file);
    text[length > 0 ? length : 0] = '\0';

    /* The name, in brackets, may hold any character. */
    char *rest = strrchr(text, ')');
    if (!rest || strlen(rest) < 3)
        return (struct task){0};
    struct task task = {.state = rest[2]};
    rest += 3;
    for (int field = 1; field <= THREADS_FIELD; field++) {
        unsigned long value = strtoul(rest, &rest, 10);
        if (field == FLAGS_FIELD)
            task.flags = value;
        if (field == THREADS_FIELD)
            task.threads = value;
    }
    return task;
}

static bool is_ignored(const struct thread_search *search, pid_t id)
{
    if (id == syscall(SYS_gettid) || search->is_ignored(id))
        return true;
    struct task task = read_task(id);
    return task.state == 'Z' || (task.flags & IO_WORKER_FLAG);
}

static void list_until_found(long folder, struct thread_search *search, struct ignored *ignored)
{
    _Alignas(struct dirent64) char entries[4096];
    for (long size = 0; (size = syscall(SYS_getdents64, folder, entries, sizeof entries)) > 0;) {
        for (long at = 0; at < size;) {
            const struct dirent64 *entry = (const struct dirent64 *)(entries + at);
            at += entry->d_reclen;
            pid_t id = (pid_t)strtol(entry->d_name, NULL, 10);
            if (id && !is_ignored(search, id)) {
                search->found = id;
                return;
            }
            bool is_new = id != 0;
            for (size_t i = 0; i < ignored->count; i++)
                is_new &= ignored->threads[i] != id;
            if (is_new && ignored->count < MOST_IGNORED)
                ignored->threads[ignored->count++] = id;
        }
    }
}

static bool are_all_threads(const struct ignored *ignored)
{
    if (!ignored->count || read_task(getpid()).threads != ignored->count)
        return false;
    for (size_t i = 0; i < ignored->count; i++) {
        if (syscall(SYS_tgkill, getpid(), ignored->threads[i], 0) != 0)
            return false;
    }
    return true;
}

void find_program_thread(void *argument)
{
    struct thread_search *search = argument;
    search->found = 0;
    search->result = PROGRAM_MAY_HAVE_THREAD;
    long folder =
        syscall(SYS_openat, AT_FDCWD, "/proc/self/task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0) {
        if (errno != EMFILE && errno != ENFILE && errno != ENOMEM)
            search->result = PROC_IS_MISSING;
        return;
    }
    struct ignored ignored = {0};
    list_until_found(folder, search, &ignored);
    syscall(SYS_close, folder);
    if (!search->found && are_all_threads(&ignored))
        search->result = PROGRAM_HAS_NO_THREAD;
}
