#include "os/stack.h"

#include "os/checkers.h"
#include "os/memory.h"
#include "os/raw_calls.h"
#include "os/report.h"
#include "os/table_copy.h"

#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#if defined(__x86_64__)
#define STACK_POINTER(machine) ((machine).gregs[REG_RSP])
#define RED_ZONE 128
#elif defined(__aarch64__)
#define STACK_POINTER(machine) ((machine).sp)
#define RED_ZONE 0
#else
#error "kgc runs on x86-64 and aarch64"
#endif

/* SS_AUTODISARM, which glibc's headers lack. */
#define AUTODISARM (1U << 31)

extern void *__libc_stack_end;
__attribute__((weak)) void *__asan_get_current_fake_stack(void);
__attribute__((weak)) void *__asan_addr_is_in_fake_stack(void *fake_stack, void *address,
                                                         void **low, void **high);

/* The kernel maps nothing else this close to the first stack. */
#define LEAST_STACK_GAP (128 * MIB)

/* The first thread's frames start where libc's did. */
static bool find_first_stack(struct stack_bounds *stack)
{
    struct rlimit limit;
    if (gettid() != getpid() || getrlimit(RLIMIT_STACK, &limit) != 0)
        return false;
    stack->high = (uintptr_t)__libc_stack_end;
    stack->low = stack->high - min_size(limit.rlim_cur, stack->high / 8);
    return true;
}

/* It leaves the result in errno. */
static void ask_libc(void *result)
{
    pthread_attr_t attributes;
    int error = pthread_getattr_np(pthread_self(), &attributes);
    if (!error) {
        void *low = NULL;
        size_t size = 0;
        pthread_attr_getstack(&attributes, &low, &size);
        pthread_attr_destroy(&attributes);
        *(struct stack_bounds *)result =
            (struct stack_bounds){(uintptr_t)low, (uintptr_t)low + size};
    }
    errno = error;
}

/* For the first thread glibc opens a file in /proc, so it is asked only if there is doubt. */
int os_own_stack(struct stack_bounds *stack)
{
    bool may_be_first = find_first_stack(stack);
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    if (may_be_first && stack->high - stack->low < LEAST_STACK_GAP && frame >= stack->low &&
        frame < stack->high)
        return 0;
    if (may_be_first)
        with_standard_descriptors(ask_libc, stack);
    else
        ask_libc(stack);
    return errno && !may_be_first
               ? fail(errno, "cannot find this thread's stack: %s", strerror(errno))
               : 0;
}

/* With SS_AUTODISARM, the kernel reports no signal stack while a handler runs on it. */
static THREAD_LOCAL volatile struct stack_bounds disarming_stack;

UNINSTRUMENTED bool os_may_be_on_disarmed_stack(void)
{
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    return frame >= disarming_stack.low && frame < disarming_stack.high;
}

/* What a handler sets on such a stack lasts only until it returns. */
UNINSTRUMENTED void os_note_signal_stack(void)
{
    stack_t own;
    if (syscall(SYS_sigaltstack, NULL, &own) != 0 || os_may_be_on_disarmed_stack())
        return;
    uintptr_t low = (uintptr_t)own.ss_sp;
    disarming_stack.high = 0;
    disarming_stack.low = low;
    disarming_stack.high = (unsigned)own.ss_flags & AUTODISARM ? low + own.ss_size : 0;
}

/* The kernel compares the word, and then moves no waiter. */
static bool is_readable(uintptr_t address)
{
    long word = (long)(address - address % sizeof(uint32_t));
    uint32_t other = 0;
    return raw_syscall(SYS_futex, word, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, (long)&other, 0) !=
           -EFAULT;
}

static bool is_mapped(uintptr_t from, uintptr_t to)
{
    from -= from % os_page_size();
    return raw_syscall(SYS_msync, (long)from, (long)(to - from), MS_ASYNC, 0, 0, 0) != -ENOMEM;
}

uintptr_t os_lowest_mapped(struct stack_bounds stack)
{
    if (is_mapped(stack.low, stack.high))
        return stack.low;
    size_t unmapped = stack.low / os_page_size();
    size_t mapped = divide_up(stack.high, os_page_size());
    while (mapped - unmapped > 1) {
        size_t middle = unmapped + (mapped - unmapped) / 2;
        *(is_mapped(middle * os_page_size(), stack.high) ? &mapped : &unmapped) = middle;
    }
    return mapped * os_page_size();
}

/* Reading just below the first thread's stack would make that grow. */
bool os_is_readable(struct stack_bounds range)
{
    if (!is_mapped(range.low, range.high))
        return false;
    while (range.low < range.high && is_readable(range.low))
        range.low = round_up(range.low + 1, os_page_size());
    return range.low >= range.high;
}

/* A stack that has overflowed has its pointer in a guard page, or past what the kernel will grow.
 */
static uintptr_t readable_top(struct stack_bounds stack, uintptr_t pointer)
{
    uintptr_t top = max_size(pointer - RED_ZONE, stack.low);
    while (top < stack.high && !is_readable(top))
        top = round_up(top + 1, os_page_size());
    return top;
}

/* The kernel puts the first context at the high end, and describes the signal stack in it. */
READS_RACILY bool os_find_signal_stack(struct stack_bounds below, struct signal_stack *found)
{
    stack_t own;
    if (sigaltstack(NULL, &own) != 0)
        return false;
    bool is_disarmed = !(own.ss_flags & SS_ONSTACK);
    if (likely(is_disarmed && !os_may_be_on_disarmed_stack()))
        return false;
    if (is_disarmed)
        own = (stack_t){.ss_sp = (void *)disarming_stack.low,
                        .ss_size = disarming_stack.high - disarming_stack.low};
    struct stack_bounds bounds = {(uintptr_t)own.ss_sp, (uintptr_t)own.ss_sp + own.ss_size};
    *found = (struct signal_stack){.high = bounds.high};
    uintptr_t at = (bounds.high - offsetof(ucontext_t, uc_mcontext) - 512) / sizeof at * sizeof at;
    memcheck_look_away();
    for (; at > (uintptr_t)__builtin_frame_address(0); at -= sizeof at) {
        const ucontext_t *context = (const ucontext_t *)at;
        if (at % _Alignof(ucontext_t) || context->uc_stack.ss_sp != own.ss_sp ||
            context->uc_stack.ss_size != own.ss_size)
            continue;
        uintptr_t pointer = (uintptr_t)STACK_POINTER(context->uc_mcontext);
        if (stack_holds(below, pointer) && !stack_holds(bounds, pointer)) {
            found->first_context = context;
            found->top_below = readable_top(below, pointer);
            break;
        }
    }
    memcheck_look_back();
    /* The memory of one that is no longer in use may be any stack by now. */
    return found->first_context || !is_disarmed;
}

size_t os_interrupted_registers(const void *context, uintptr_t registers[MAX_REGISTERS])
{
    const mcontext_t *machine = &((const ucontext_t *)context)->uc_mcontext;
#if defined(__x86_64__)
    size_t count = REG_RSP; /* the others come before it */
    memcpy(registers, machine->gregs, count * sizeof *registers);
#else
    size_t count = COUNT_OF(machine->regs);
    memcpy(registers, machine->regs, count * sizeof *registers);
#endif
    memcheck_show((uintptr_t)registers, count * sizeof *registers);
    return count;
}

void *os_own_fake_stack(void)
{
    return __asan_get_current_fake_stack ? __asan_get_current_fake_stack() : NULL;
}

bool os_find_fake_frame(void *fake_stack, uintptr_t address, struct stack_bounds *frame)
{
    void *low = NULL;
    void *high = NULL;
    bool is_found = __asan_addr_is_in_fake_stack(fake_stack, (void *)address, &low, &high);
    *frame = (struct stack_bounds){(uintptr_t)low, (uintptr_t)high};
    return is_found;
}

NOINLINE __attribute__((no_sanitize("address"), no_stack_protector)) void os_wipe_dead_frames(void)
{
    char frames[KIB];
    explicit_bzero(frames, sizeof frames);
}

NOINLINE __attribute__((no_sanitize("address"), no_stack_protector)) void os_wipe_deep_frames(void)
{
    char frames[8 * KIB];
    explicit_bzero(frames, sizeof frames);
}
