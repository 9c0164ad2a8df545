#include "os/raw_calls.h"

#include <string.h>
#include <sys/syscall.h>

struct kernel_action {
    void (*handler)(int);
    unsigned long flags;
    void (*restorer)(void);
    raw_mask mask;
};

#if defined(__x86_64__)
/* A handler returns to this. Unwinders know a signal frame by these very instructions, as long as
 * the byte before them is in no function, and gdb knows it by the name. */
__asm__(".pushsection .text\n"
        "nop\n"
        ".type __restore_rt, @function\n"
        "__restore_rt: movq $15, %rax\n"
        "syscall\n"
        ".size __restore_rt, . - __restore_rt\n"
        ".popsection");
INTERNAL void __restore_rt(void);
#define RESTORER __restore_rt
#define HAS_RESTORER 0x04000000

UNINSTRUMENTED long raw_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    register long fourth __asm__("r10") = d;
    register long fifth __asm__("r8") = e;
    register long sixth __asm__("r9") = f;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(fourth), "r"(fifth), "r"(sixth)
                     : "rcx", "r11", "memory");
    return number;
}
#else
#define RESTORER NULL
#define HAS_RESTORER 0

UNINSTRUMENTED long raw_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    register long x8 __asm__("x8") = number;
    register long x0 __asm__("x0") = a;
    register long x1 __asm__("x1") = b;
    register long x2 __asm__("x2") = c;
    register long x3 __asm__("x3") = d;
    register long x4 __asm__("x4") = e;
    register long x5 __asm__("x5") = f;
    __asm__ volatile("svc 0"
                     : "+r"(x0)
                     : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5)
                     : "memory");
    return x0;
}
#endif

raw_mask raw_change_mask(int how, raw_mask mask)
{
    raw_mask before = 0;
    raw_syscall(SYS_rt_sigprocmask, how, (long)&mask, (long)&before, sizeof mask, 0, 0);
    return before;
}

void raw_sigaction(int number, const struct sigaction *action, struct sigaction *before)
{
    struct kernel_action wanted = {.restorer = RESTORER};
    struct kernel_action found = {0};
    if (action) {
        wanted.handler = action->sa_handler;
        wanted.flags = (unsigned)action->sa_flags | HAS_RESTORER;
        memcpy(&wanted.mask, &action->sa_mask, sizeof wanted.mask);
    }
    raw_syscall(SYS_rt_sigaction, number, action ? (long)&wanted : 0, (long)&found,
                sizeof(raw_mask), 0, 0);
    if (before) {
        *before = (struct sigaction){.sa_handler = found.handler, .sa_flags = (int)found.flags};
        memcpy(&before->sa_mask, &found.mask, sizeof found.mask);
    }
}
