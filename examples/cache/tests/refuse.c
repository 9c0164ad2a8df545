/* Usage: refuse io_uring_setup|io_uring_enter COMMAND...
 * Runs the command under a seccomp filter that refuses that call, as container runtimes do. */
#include "support/kernel.h"

#include <err.h>
#include <errno.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    if (argc >= 3 && strcmp(argv[1], "io_uring_setup") == 0)
        refuse_system_call(SYS_io_uring_setup, EPERM);
    else if (argc >= 3 && strcmp(argv[1], "io_uring_enter") == 0)
        refuse_system_call(SYS_io_uring_enter, EPERM);
    else
        errx(2, "usage: refuse io_uring_setup|io_uring_enter COMMAND...");
    execv(argv[2], argv + 2);
    err(1, "cannot run %s", argv[2]);
}
