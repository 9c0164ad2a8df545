#include "os/notifier.h"

#include "os/table_copy.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* All eventfds share an inode, so this one is known by its F_SETSIG, which an eventfd never sends.
 * No program asks for this signal. */
enum { MARK = SIGSTOP };

static struct {
    int descriptor;
    pid_t process; /* that made it, or 0 */
    bool is_ready;
} notifier;

/* Not through libc, whose calls are cancellation points. */
static bool is_marked(void)
{
    return syscall(SYS_fcntl, notifier.descriptor, F_GETSIG) == MARK;
}

static void update(void *unused)
{
    (void)unused;
    uint64_t count = 1;
    if (is_marked())
        syscall(notifier.is_ready ? SYS_write : SYS_read, notifier.descriptor, &count,
                sizeof count);
    else
        notifier.process = 0;
}

/* Another thread may have replaced it already. Only an anonymous inode has no type. */
static void mark(void *unused)
{
    (void)unused;
    struct stat status;
    errno = EBADF;
    if (syscall(SYS_fstat, notifier.descriptor, &status) == 0 && !(status.st_mode & S_IFMT) &&
        syscall(SYS_fcntl, notifier.descriptor, F_SETSIG, MARK) == 0)
        notifier.process = getpid();
}

static int create(void)
{
    notifier.process = 0;
    return eventfd(notifier.is_ready, EFD_CLOEXEC | EFD_NONBLOCK);
}

int notifier_descriptor(void)
{
    if (notifier.process == getpid() && is_marked())
        return notifier.descriptor;
    notifier.descriptor = create();
    if (notifier.descriptor >= 0)
        with_table_copy((unsigned)notifier.descriptor + 1, mark, NULL);
    return notifier.process ? notifier.descriptor : -errno;
}

void notifier_set(bool is_ready)
{
    if (is_ready == notifier.is_ready)
        return;
    notifier.is_ready = is_ready;
    int saved = errno;
    if (notifier.process && notifier.process == getpid())
        with_table_copy((unsigned)notifier.descriptor + 1, update, NULL);
    errno = saved;
}

/* The child has no other thread of the program's, so the check holds. */
void notifier_after_fork(void)
{
    if (!notifier.process || !is_marked())
        return;
    int own = create();
    if (own >= 0 && dup3(own, notifier.descriptor, O_CLOEXEC) >= 0)
        mark(NULL);
    else
        syscall(SYS_close, notifier.descriptor);
    syscall(SYS_close, own);
}
