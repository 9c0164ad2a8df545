#include "waits/handlers.h"

#include "os/vfork.h"
#include "threads/handler_mask.h"
#include "threads/reserved_signal.h"
#include "waits/wait.h"

#include <errno.h>
#include <signal.h>

typedef void plain_handler(int);
typedef void informed_handler(int, siginfo_t *, void *);

/* Each kind has a table and a wrapper of its own. So the kernel's action always leads to a handler
 * that fits its flags, and no lock is needed. Nothing is ever erased, since a child of vfork shares
 * the tables, and resets its own actions. */
static any_function *plain_handlers[NSIG];
static any_function *informed_handlers[NSIG];

/* x86-64 passes three arguments even without SA_SIGINFO, and old code uses them. */
static __attribute__((no_sanitize("undefined"))) void
run_handler(any_function *const *table, int number, siginfo_t *info, void *context)
{
    /* Acquire: pairs with wrap, in place of the kernel's lock. */
    ((informed_handler *)load_acquire(&table[number]))(number, info, context);
}

static void run_plain(int number, siginfo_t *info, void *context)
{
    struct interrupted_wait interrupted = wait_interrupt();
    run_handler(plain_handlers, number, info, context);
    wait_resume(interrupted);
}

static uintptr_t interrupted_instruction(const ucontext_t *context)
{
#if defined(__x86_64__)
    return (uintptr_t)context->uc_mcontext.gregs[REG_RIP];
#else
    return context->uc_mcontext.pc;
#endif
}

/* A handler can edit its context, and so return to somewhere else than the wait. */
static void run_informed(int number, siginfo_t *info, void *context)
{
    struct interrupted_wait interrupted = wait_interrupt();
    uintptr_t place = context ? interrupted_instruction(context) : 0;
    run_handler(informed_handlers, number, info, context);
    if (!context || interrupted_instruction(context) == place)
        wait_resume(interrupted);
}

#define AS_PLAIN(function) ((plain_handler *)(any_function *)(function))

static bool needs_wrapper(plain_handler *handler)
{
    return handler != SIG_DFL && handler != SIG_IGN && handler != SIG_HOLD && handler != SIG_ERR &&
           handler != AS_PLAIN(run_plain) && handler != AS_PLAIN(run_informed);
}

static bool has_entry(int number)
{
    return number > 0 && number < NSIG && !reserved_signal_is_being_taken();
}

/* One signal's entries before a change. */
struct entries {
    any_function *plain;
    any_function *informed;
};

static struct entries entries_of(int number)
{
    return (struct entries){load_ordered(&plain_handlers[number]),
                            load_ordered(&informed_handlers[number])};
}

/* A vfork child may have actions of its own, but the tables are its parent's. */
static plain_handler *wrap(int number, plain_handler *handler, bool is_informed)
{
    if (!needs_wrapper(handler) || is_vfork_child())
        return handler;
    handler_mask_add(number);
    store_ordered(&(is_informed ? informed_handlers : plain_handlers)[number],
                  (any_function *)handler);
    return is_informed ? AS_PLAIN(run_informed) : AS_PLAIN(run_plain);
}

static plain_handler *unwrap(plain_handler *handler, struct entries before)
{
    if (handler == AS_PLAIN(run_plain))
        return AS_PLAIN(before.plain);
    return handler == AS_PLAIN(run_informed) ? AS_PLAIN(before.informed) : handler;
}

/* libc has these under a second name, so a static program gets its own. */
int __sigaction(int number, const struct sigaction *action, struct sigaction *before);

STAND_IN(int, sigaction, (int number, const struct sigaction *action, struct sigaction *before),
         __sigaction)
{
    if (!has_entry(number))
        return NEXT(sigaction)(number, action, before);
    struct entries entries = entries_of(number);
    struct sigaction wrapped;
    if (action) {
        wrapped = *action;
        wrapped.sa_handler = wrap(number, action->sa_handler, action->sa_flags & SA_SIGINFO);
    }
    int result = NEXT(sigaction)(number, action ? &wrapped : NULL, before);
    if (result == 0 && before)
        before->sa_handler = unwrap(before->sa_handler, entries);
    return result;
}

static plain_handler *install(plain_handler *(*next)(int, plain_handler *), int number,
                              plain_handler *handler)
{
    if (!has_entry(number))
        return next(number, handler);
    struct entries entries = entries_of(number);
    return unwrap(next(number, wrap(number, handler, false)), entries);
}

static plain_handler *direct_sysv_signal(int number, plain_handler *handler)
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = (int)(SA_RESETHAND | SA_NODEFER)};
    struct sigaction before;
    if (handler == SIG_ERR) {
        errno = EINVAL;
        return SIG_ERR;
    }
    return __sigaction(number, &action, &before) == 0 ? before.sa_handler : SIG_ERR;
}

STAND_IN(plain_handler *, signal, (int number, plain_handler *handler), ssignal)
{
    return install(NEXT(signal), number, handler);
}

/* What `signal` means in strict ISO C. */
STAND_IN(plain_handler *, __sysv_signal, (int number, plain_handler *handler), direct_sysv_signal)
{
    return install(NEXT(__sysv_signal), number, handler);
}

static plain_handler *direct_sigset(int number, plain_handler *handler)
{
    bool holds = handler == SIG_HOLD;
    struct sigaction action = {.sa_handler = handler};
    struct sigaction before;
    sigset_t only;
    sigset_t blocked;
    sigemptyset(&only);
    if (sigaddset(&only, number) != 0 ||
        __sigaction(number, holds ? NULL : &action, &before) != 0 ||
        sigprocmask(holds ? SIG_BLOCK : SIG_UNBLOCK, &only, &blocked) != 0)
        return SIG_ERR;
    return sigismember(&blocked, number) ? SIG_HOLD : before.sa_handler;
}

/* Any that kgc left out would report a wrapper as the earlier handler. */
#define OTHER_NAME_OF_SIGNAL(name, direct)                                                         \
    STAND_IN(plain_handler *, name, (int number, plain_handler *handler), direct)                  \
    {                                                                                              \
        return install(NEXT(name), number, handler);                                               \
    }
OTHER_NAME_OF_SIGNAL(bsd_signal, ssignal)
OTHER_NAME_OF_SIGNAL(sysv_signal, direct_sysv_signal)
OTHER_NAME_OF_SIGNAL(sigset, direct_sigset)

/* If another thread changes an action meanwhile, its change is put back. */
static void wrap_earlier_handler(int number)
{
    struct sigaction wanted;
    struct sigaction displaced;
    if (NEXT(sigaction)(number, NULL, &wanted) != 0 || !needs_wrapper(wanted.sa_handler))
        return;
    for (plain_handler *expected = wanted.sa_handler;
         stand_in_sigaction(number, &wanted, &displaced) == 0 && displaced.sa_handler != expected;
         wanted = displaced)
        expected = wanted.sa_handler;
}

void wrap_earlier_handlers(void)
{
    for (int number = 1; record_of_sigaction.is_rebound && number < NSIG; number++)
        wrap_earlier_handler(number);
}
