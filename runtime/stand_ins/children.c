/* The calls that make a vfork child (os/vfork.h). posix_spawn's child calls no stand-in. */
#include "interpose/stand_in.h"
#include "os/vfork.h"

#include <sched.h>
#include <stdarg.h>

/* libc has these under a second name. */
int __clone(int (*function)(void *), void *stack, int flags, void *argument, ...);
pid_t __vfork(void);

STAND_IN(int, clone, (int (*function)(void *), void *stack, int flags, void *argument, ...),
         __clone)
{
    va_list rest;
    va_start(rest, argument);
    pid_t *parents_id = va_arg(rest, pid_t *);
    void *locals = va_arg(rest, void *);
    pid_t *childs_id = va_arg(rest, pid_t *);
    va_end(rest);
    if ((flags & (CLONE_VM | CLONE_SETTLS)) == CLONE_VM)
        expect_vfork_child();
    return NEXT(clone)(function, stack, flags, argument, parents_id, locals, childs_id);
}

INTERNAL pid_t stand_in_vfork(void);
EXPORT_STAND_IN(vfork, __vfork);

__attribute__((used)) static any_function *prepare_for_vfork(void)
{
    expect_vfork_child();
    return next_function(&record_of_vfork);
}

/* The child would overwrite a frame that the parent has yet to return through, so this jumps. */
__asm__(".pushsection .text\n"
        ".balign 16\n"
        ".globl stand_in_vfork\n"
        ".hidden stand_in_vfork\n"
        ".type stand_in_vfork, %function\n"
        "stand_in_vfork:\n"
        ".cfi_startproc\n"
#if defined(__x86_64__)
        "endbr64\n"
        "sub $8, %rsp; .cfi_adjust_cfa_offset 8\n"
        "call prepare_for_vfork\n"
        "add $8, %rsp; .cfi_adjust_cfa_offset -8\n"
        "jmp *%rax\n"
#else
        "hint 34\n" /* bti c */
        "str x30, [sp, -16]!; .cfi_adjust_cfa_offset 16; .cfi_rel_offset x30, 0\n"
        "bl prepare_for_vfork\n"
        "ldr x30, [sp], 16; .cfi_adjust_cfa_offset -16; .cfi_restore x30\n"
        "mov x16, x0\n"
        "br x16\n"
#endif
        ".cfi_endproc\n"
        ".size stand_in_vfork, . - stand_in_vfork\n"
        ".popsection");
