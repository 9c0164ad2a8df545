#include "hosts/switches.h"

#include <ucontext.h>

struct trip {
    uintptr_t top;
    void (*job)(void);
    ucontext_t home; /* or a jmp_buf, or one register */
    ucontext_t away;
};

typedef void *switcher(struct trip *trip, uintptr_t disguised);
switcher by_swapcontext, by_setcontext, by_pushing, by_storing, by_setjmp, by_spilling;

#if defined(__x86_64__)
_Static_assert(offsetof(struct trip, home) == 16, "the code below knows this");
const size_t offset_of_away = offsetof(struct trip, away);

/* rbx is the trip, rbp the pointer and r12 the old stack pointer. */
__asm__(".macro BEGIN name\n"
        ".text; .globl \\name; .type \\name, @function; \\name: .cfi_startproc\n"
        "push %rbx; .cfi_adjust_cfa_offset 8; .cfi_rel_offset %rbx, 0\n"
        "push %rbp; .cfi_adjust_cfa_offset 8; .cfi_rel_offset %rbp, 0\n"
        "push %r12; .cfi_adjust_cfa_offset 8; .cfi_rel_offset %r12, 0\n"
        "mov %rdi, %rbx; mov %rsi, %rbp; not %rbp; mov %rsp, %r12\n"
        ".endm\n"
        ".macro END\n"
        "mov %rbp, %rax; mov %r12, %rsp; pop %r12; pop %rbp; pop %rbx; ret; .cfi_endproc\n"
        ".endm\n"
        ".macro RUN_JOB\n"
        "xor %ebp, %ebp; .cfi_undefined %rip; mov (%rbx), %rsp; call *8(%rbx)\n"
        ".endm\n"

        "BEGIN by_swapcontext\n"
        "lea 16(%rbx), %rdi; mov offset_of_away(%rip), %rsi; add %rbx, %rsi; call swapcontext@PLT\n"
        "END\n"

        "BEGIN by_setcontext\n"
        "lea 16(%rbx), %rdi; call getcontext@PLT\n"
        "cmpq $0, (%rbx); je 1f\n"
        "movq $0, (%rbx); mov offset_of_away(%rip), %rdi; add %rbx, %rdi; call setcontext@PLT\n"
        "1: END\n"

        "BEGIN by_pushing\n"
        "push %rbp; RUN_JOB; mov -8(%r12), %rbp\n"
        "END\n"

        "BEGIN by_storing\n"
        "mov %rbp, 16(%rbx); RUN_JOB; mov 16(%rbx), %rbp\n"
        "END\n"

        "BEGIN by_setjmp\n"
        "lea 16(%rbx), %rdi; call _setjmp@PLT\n"
        "test %eax, %eax; jnz 1f\n"
        "RUN_JOB; lea 16(%rbx), %rdi; mov $1, %esi; call _longjmp@PLT\n"
        "1: END\n"

        "BEGIN by_spilling\n"
        ".cfi_undefined %rip; mov (%rbx), %rsp; push %rbp; push %rbx; xor %ebp, %ebp\n"
        "call *8(%rbx); mov 8(%rsp), %rbp\n"
        "END\n");

static switcher *const switchers[] = {by_swapcontext, by_setcontext, by_pushing,
                                      by_storing,     by_setjmp,     by_spilling};
#else
static void *switch_in_c(struct trip *trip, uintptr_t disguised)
{
    void *volatile held = (void *)~disguised;
    REQUIRE(swapcontext(&trip->home, &trip->away) == 0);
    return held;
}

static switcher *const switchers[] = {switch_in_c, switch_in_c, switch_in_c,
                                      switch_in_c, switch_in_c, switch_in_c};
#endif

void *run_on_stack(enum switch_kind kind, void *stack, size_t size, void (*job)(void),
                   uintptr_t disguised)
{
    struct trip *trip = calloc(1, sizeof *trip);
    REQUIRE(trip && getcontext(&trip->away) == 0);
    trip->top = ((uintptr_t)stack + size) / 16 * 16;
    trip->job = job;
    trip->away.uc_stack = (stack_t){.ss_sp = stack, .ss_size = size};
    trip->away.uc_link = &trip->home;
    makecontext(&trip->away, job, 0);
    void *held = switchers[kind](trip, disguised);
    explicit_bzero(trip, sizeof *trip);
    free(trip);
    return held;
}
