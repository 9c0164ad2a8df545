/* For LD_PRELOAD. It looks the next definition up when it is first called. */
#include <dlfcn.h>
#include <poll.h>
#include <stdio.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int poll(struct pollfd *files, nfds_t count, int timeout)
{
    static __typeof__(poll) *next;
    if (!next) {
        next = dlsym(RTLD_NEXT, "poll");
        fputs("The interposer has run.\n", stderr);
    }
    return next(files, count, timeout);
}
