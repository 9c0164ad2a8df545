#include "calls.h"

#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

_Atomic enum call failing;
atomic_int uses_before_failure;
atomic_bool refuses_all_registering;
atomic_uint uses[CALLS];
void (*_Atomic before_protecting)(void);

static bool fails(enum call call)
{
    uses[call]++;
    bool is_chosen = call != NO_CALL && call == failing && uses_before_failure-- == 0;
    if (!is_chosen && !(call == REGISTER && refuses_all_registering))
        return false;
    errno = ENOMEM;
    return true;
}

static enum call call_for(unsigned long request)
{
    switch (request) {
    case UFFDIO_API:
        return API;
    case UFFDIO_REGISTER:
        return REGISTER;
    case UFFDIO_WRITEPROTECT:
        return PROTECT;
    case UFFDIO_UNREGISTER:
        return UNREGISTER;
    default:
        return _IOC_TYPE(request) == 'f' && _IOC_NR(request) == 16 ? SCAN : NO_CALL;
    }
}

int __real_ioctl(int file, unsigned long request, void *argument);
int __wrap_ioctl(int file, unsigned long request, void *argument);
long __real_syscall(long number, long a, long b, long c, long d, long e, long f);
long __wrap_syscall(long number, long a, long b, long c, long d, long e, long f);

/* A scan fails at its worst: after it has protected the pages that it does not report. */
int __wrap_ioctl(int file, unsigned long request, void *argument)
{
    enum call call = call_for(request);
    if ((call == PROTECT || call == SCAN) && before_protecting)
        before_protecting();
    if (call != SCAN)
        return fails(call) ? -1 : __real_ioctl(file, request, argument);
    int result = __real_ioctl(file, request, argument);
    return fails(SCAN) ? -1 : result;
}

long __wrap_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    /* The device would make up for the system call. */
    if (number == SYS_openat && failing == USERFAULTFD && strstr((const char *)b, "/userfaultfd")) {
        errno = ENOENT;
        return -1;
    }
    bool opens_pagemap = number == SYS_openat && strstr((const char *)b, "/pagemap");
    return (opens_pagemap && fails(OPEN)) || (number == SYS_userfaultfd && fails(USERFAULTFD))
               ? -1
               : __real_syscall(number, a, b, c, d, e, f);
}
