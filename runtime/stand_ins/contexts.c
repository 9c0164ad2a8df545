/* The calls by which a thread leaves its stack without telling kgc. */
#include "interpose/stand_in.h"
#include "threads/own_stack.h"

#include <signal.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

/* A static program has this other name of setcontext because it has makecontext. */
__attribute__((weak)) int __setcontext(const ucontext_t *to);
__attribute__((used)) static __typeof__(makecontext) *const keeps_setcontext = makecontext;

static int direct_setcontext(const ucontext_t *to)
{
    return __setcontext(to);
}

static int direct_swapcontext(ucontext_t *from, const ucontext_t *to)
{
    volatile bool has_left = false;
    int result = getcontext(from);
    if (result || has_left)
        return result;
    has_left = true;
    return direct_setcontext(to);
}

/* Both keep the caller's registers in their frames, where a scan of the stack finds them. */
STAND_IN(int, swapcontext, (ucontext_t * from, const ucontext_t *to), direct_swapcontext)
{
    __builtin_unwind_init();
    uintptr_t left_at = prepare_to_leave_stack();
    int result = NEXT(swapcontext)(from, to);
    note_return_to_stack(left_at);
    return result;
}

STAND_IN(int, setcontext, (const ucontext_t *to), direct_setcontext)
{
    __builtin_unwind_init();
    uintptr_t left_at = prepare_to_leave_stack();
    int result = NEXT(setcontext)(to);
    note_return_to_stack(left_at);
    return result;
}

/* A sanitizer calls this while it starts, and while it starts a thread. Its instrumentation does
 * not work yet, and nor may the loader. */
UNINSTRUMENTED static int direct_sigaltstack(const stack_t *stack, stack_t *old)
{
    return (int)syscall(SYS_sigaltstack, stack, old);
}

UNINSTRUMENTED STAND_IN(int, sigaltstack, (const stack_t *stack, stack_t *old), direct_sigaltstack)
{
    __typeof__(direct_sigaltstack) *next =
        (__typeof__(direct_sigaltstack) *)*(any_function *volatile *)&record_of_sigaltstack.next;
    int result = (next ? next : direct_sigaltstack)(stack, old);
    if (!result && stack)
        os_note_signal_stack();
    return result;
}
