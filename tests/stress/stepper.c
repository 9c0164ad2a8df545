#include "stepper.h"

#ifdef __x86_64__

#include <semaphore.h>
#include <signal.h>
#include <ucontext.h>

enum { TRAP_FLAG = 0x100, BUSY_HOLD_MS = 15 };

extern const char __start_stepped[], __stop_stepped[];

static size_t planned_instruction;
static size_t instructions_met;
static bool enters_library;
static uintptr_t entry_stack_pointer;
static struct hold hold;
static sem_t stopped;
static atomic_bool released;

static void stop(greg_t *registers, enum stop why)
{
    registers[REG_EFL] &= ~TRAP_FLAG;
    hold = (struct hold){.stop = why, .busy = kgc_self_.busy, .instructions = instructions_met};
    sem_post(&stopped);
    if (why != STOP_HELD)
        return;
    double limit = seconds_now() + BUSY_HOLD_MS / 1e3;
    while (!released && !(hold.busy && seconds_now() > limit))
        nanosleep(&(struct timespec){0, 100000}, NULL);
    hold.outlasted = released;
}

static void on_trap(int number, siginfo_t *info, void *context)
{
    (void)number;
    (void)info;
    int saved_errno = errno;
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    uintptr_t at = (uintptr_t)registers[REG_RIP];
    uintptr_t stack_pointer = (uintptr_t)registers[REG_RSP];
    bool is_in_library = enters_library && stack_pointer <= entry_stack_pointer;
    if (is_in_library || (at >= (uintptr_t)__start_stepped && at < (uintptr_t)__stop_stepped)) {
        if (!entry_stack_pointer)
            entry_stack_pointer = stack_pointer;
        if (instructions_met++ == planned_instruction)
            stop(registers, STOP_HELD);
    } else if (entry_stack_pointer) {
        stop(registers, stack_pointer > entry_stack_pointer ? STOP_RETURNED : STOP_DIVERTED);
    }
    errno = saved_errno;
}

void plan_hold(size_t instruction, bool with_library)
{
    struct sigaction action = {.sa_sigaction = on_trap, .sa_flags = SA_SIGINFO};
    REQUIRE(sigaction(SIGTRAP, &action, NULL) == 0 && sem_init(&stopped, 0, 0) == 0);
    planned_instruction = instruction;
    instructions_met = 0;
    enters_library = with_library;
    entry_stack_pointer = 0;
    released = false;
}

enum stop await_stop(void)
{
    while (sem_wait(&stopped) != 0)
        REQUIRE(errno == EINTR);
    return hold.stop;
}

void release_hold(void)
{
    released = true;
}

struct hold last_hold(void)
{
    return hold;
}

NOINLINE void *call_stepped(void *(*function)(void *, void *), void *first, void *second)
{
    /* The push must stay clear of the red zone. */
    __asm__ volatile("lea -128(%%rsp), %%rsp; pushfq; orq %0, (%%rsp); popfq; lea 128(%%rsp), %%rsp"
                     :
                     : "i"(TRAP_FLAG)
                     : "memory", "cc");
    return function(first, second);
}

#endif
