#include "target.h"

#include "support.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static pid_t pid_in_proc(int pidfd)
{
    FILE *file = fopen(text_of("/proc/self/fdinfo/%d", pidfd).chars, "re");
    if (!file)
        die("cannot read /proc/self: %s. Is /proc mounted?", strerror(errno));
    pid_t pid = 0;
    for (char line[200]; fgets(line, sizeof line, file);)
        if (strncmp(line, "Pid:", 4) == 0)
            pid = (pid_t)strtol(line + 4, NULL, 10);
    fclose(file);
    return pid;
}

struct target target_find(pid_t pid)
{
    int pidfd = (int)syscall(SYS_pidfd_open, pid, 0);
    if (pidfd < 0 && errno == ESRCH)
        die("there is no process %d.", pid);
    if (pidfd < 0 && (errno == EINVAL || errno == ENOENT))
        die("%d is a thread. Give the id of its process: Tgid in /proc/%d/status.", pid, pid);
    if (pidfd < 0)
        die("cannot open process %d: %s.", pid, strerror(errno));
    if (pid == getpid())
        die("%d is kgc-trace itself.", pid);
    return (struct target){.pid = pid, .proc_pid = pid_in_proc(pidfd), .pidfd = pidfd, .gate = -1};
}

static _Noreturn void run_when_released(int gate, char **command, const sigset_t *mask)
{
    /* kgc-trace stops the command while it looks for probes, and might be killed just then. */
    prctl(PR_SET_PDEATHSIG, SIGCONT);
    char released;
    if (read(gate, &released, 1) == 1) {
        sigprocmask(SIG_SETMASK, mask, NULL);
        execvp(command[0], command);
        int error = errno;
        send(gate, &error, sizeof error, MSG_NOSIGNAL);
    }
    _exit(STATUS_FAILED);
}

struct target target_prepare(char **command, const sigset_t *mask)
{
    /* If this is ignored, the kernel reports no stop and keeps no status. */
    sighandler_t inherited = signal(SIGCHLD, SIG_DFL);
    int gate[2];
    pid_t pid = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, gate) ? -1 : fork();
    if (pid < 0)
        die("cannot start a process: %s.", strerror(errno));
    if (pid == 0) {
        signal(SIGCHLD, inherited);
        close(gate[0]);
        run_when_released(gate[1], command, mask);
    }
    close(gate[1]);
    struct target child = target_find(pid);
    child.is_child = true;
    child.gate = gate[0];
    return child;
}

int target_release(struct target *child)
{
    int error = 0;
    if (send(child->gate, "", 1, MSG_NOSIGNAL) < 0 || read(child->gate, &error, sizeof error) < 0)
        error = errno;
    close(child->gate);
    child->gate = -1;
    return error;
}

bool target_has_stopped(const struct target *child)
{
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)child->pid, &info, WSTOPPED | WNOHANG) == 0 && info.si_pid;
}

int target_reap(const struct target *child)
{
    int status;
    if (waitpid(child->pid, &status, 0) < 0)
        die("cannot get the command's status: %s.", strerror(errno));
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}
