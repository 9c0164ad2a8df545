#include "daemon.h"

#include "settings.h"

#include <err.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

static int to_parent = -1;
static char *pid_path; /* absolute, since a daemon leaves its directory */

static void raise_limit(int resource)
{
    struct rlimit limit;
    if (getrlimit(resource, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(resource, &limit);
    }
}

static void become_user(const char *name)
{
    const struct passwd *user = getpwnam(name);
    if (!user)
        errx(1, "-u names the user \"%s\", who does not exist", name);
    uid_t uid = user->pw_uid;
    gid_t gid = user->pw_gid;
    if (uid == geteuid())
        return;
    if (geteuid() != 0)
        warnx("-u has no effect, since only root can become %s", name);
    else if (initgroups(name, gid) || setgid(gid) || setuid(uid))
        err(1, "cannot become the user %s", name);
}

static void go_to_background(void)
{
    int ends[2];
    pid_t child = pipe2(ends, O_CLOEXEC) ? -1 : fork();
    if (child < 0)
        err(1, "cannot start in the background");
    close(ends[child ? 1 : 0]);
    if (child)
        _exit(read(ends[0], &(char){0}, 1) == 1 ? 0 : 1);
    to_parent = ends[1];
    setsid();
}

void daemon_prepare(void)
{
    raise_limit(RLIMIT_NOFILE);
    if (settings.user)
        become_user(settings.user);
    if (settings.dumps_core) {
        raise_limit(RLIMIT_CORE);
        prctl(PR_SET_DUMPABLE, 1); /* which a change of user turns off */
    }
    if (settings.is_daemon)
        go_to_background();
    /* A child inherits no locks. Locking before kgc starts lets it keep within the limit. */
    if (settings.locks_memory) {
        raise_limit(RLIMIT_MEMLOCK);
        if (mlockall(MCL_CURRENT | MCL_FUTURE))
            err(1, "-k cannot lock the memory; raise ulimit -l");
    }
}

static void remove_pid_file(void)
{
    unlink(pid_path);
}

static void write_pid_file(const char *path)
{
    FILE *file = fopen(path, "we");
    if (!file || fprintf(file, "%d\n", getpid()) < 0 || fclose(file) ||
        !(pid_path = realpath(path, NULL)))
        err(1, "cannot write the process id to %s", path);
    atexit(remove_pid_file);
}

/* As in memcached, -r keeps the directory for the core file, and -v keeps stderr for the log. */
static void leave_terminal(void)
{
    int null = open("/dev/null", O_RDWR);
    if (null < 0 || (!settings.dumps_core && chdir("/")))
        err(1, "cannot leave the terminal");
    for (int stream = 0; stream <= (settings.verbosity ? STDOUT_FILENO : STDERR_FILENO); stream++)
        dup2(null, stream);
    if (null > STDERR_FILENO)
        close(null);
}

void daemon_announce_ready(void)
{
    if (settings.pid_file)
        write_pid_file(settings.pid_file);
    warnx("listening on port %u with %s", settings.port, settings.event_loop);
    if (!settings.is_daemon)
        return;
    leave_terminal();
    if (write(to_parent, "", 1) != 1)
        warn("cannot tell the parent that the server is ready");
    close(to_parent);
}
