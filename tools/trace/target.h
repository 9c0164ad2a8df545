/* The traced process: a running one, or a command that kgc-trace starts. */
#ifndef KGC_TRACE_TARGET_H
#define KGC_TRACE_TARGET_H

#include <signal.h>
#include <stdbool.h>
#include <sys/types.h>

struct target {
    pid_t pid;
    pid_t proc_pid; /* its name in /proc, which may belong to another pid namespace */
    int pidfd;      /* readable once it has ended */
    bool is_child;
    int gate; /* a child waits on this before its exec */
};

struct target target_find(pid_t pid);
/* Forks. The child runs the command, with `mask`, only once it is released. */
struct target target_prepare(char **command, const sigset_t *mask);
/* Returns 0, or the errno of a failed exec. */
int target_release(struct target *child);
/* Whether a child has stopped since the last call. */
bool target_has_stopped(const struct target *child);
/* Waits for a child, and returns its status as a shell would. */
int target_reap(const struct target *child);

#endif
