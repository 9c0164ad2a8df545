#include "os/thread_stacks.h"

#include "os/checkers.h"
#include "os/memory.h"
#include "os/reservations.h"

#include <errno.h>
#include <sys/mman.h>

#define DEEPEST_USE (64 * KIB)
#define GUARD (64 * KIB)

/* Room for all the workers, and for writers of the log that had to be left behind. */
static struct thread_stack {
    bool is_taken;
    char *start;
    size_t size;
    pthread_t thread;
    void *(*function)(void *);
    void *argument;
} stacks[128];

static struct thread_stack *take_stack(void)
{
    for (struct thread_stack *stack = stacks; stack < stacks + COUNT_OF(stacks); stack++) {
        if (!exchange(&stack->is_taken, true))
            return stack;
    }
    return NULL;
}

static void free_stack(struct thread_stack *stack)
{
    store_relaxed(&stack->thread, 0);
    os_unmap(exchange(&stack->start, NULL), stack->size);
    /* Release: pairs with take_stack. */
    store_release(&stack->is_taken, false);
}

static bool map_stack(struct thread_stack *stack, size_t size)
{
    stack->size = GUARD + round_up(size, os_page_size());
    stack->start = os_map_sparse(stack->size);
    if (!stack->start || mprotect(stack->start, GUARD, PROT_NONE) != 0)
        return false;
    os_put_in_core_dumps((uintptr_t)stack->start + GUARD, stack->size - GUARD);
    return true;
}

/* Only now is it known how much glibc has taken for thread-local variables. */
static void *begin(void *argument)
{
    const struct thread_stack *stack = argument;
    size_t unused =
        excess((size_t)((char *)__builtin_frame_address(0) - stack->start), DEEPEST_USE);
    reservation_use(stack->start + unused, stack->size - unused);
    return stack->function(stack->argument);
}

static int launch(pthread_t *thread, void *(*function)(void *), void *argument, size_t most)
{
    struct thread_stack *stack = take_stack();
    if (!stack)
        return EAGAIN;
    stack->function = function;
    stack->argument = argument;
    pthread_attr_t attributes;
    size_t size = 0;
    pthread_attr_init(&attributes);
    pthread_attr_getstacksize(&attributes, &size);
    size = min_size(size, most);
    int error = map_stack(stack, size) ? 0 : EAGAIN;
    if (!error && !(error = pthread_attr_setstack(&attributes, stack->start + GUARD, size)))
        error = pthread_create(thread, &attributes, begin, stack);
    pthread_attr_destroy(&attributes);
    if (error)
        free_stack(stack);
    else
        store_relaxed(&stack->thread, *thread);
    return error;
}

/* Under a limit, the usual 8 MiB for each would take much of the program's share. glibc refuses a
 * stack that is too small for the thread-local variables. */
int thread_stack_launch(pthread_t *thread, void *(*function)(void *), void *argument)
{
    /* In a forked child, memcheck would report glibc's record of each vanished thread as lost. */
    if (is_under_valgrind)
        return pthread_create(thread, NULL, function, argument);
    int error =
        launch(thread, function, argument, max_size(os_memory_limit() / 512 / MIB, 2) * MIB);
    return error == EINVAL ? launch(thread, function, argument, SIZE_MAX) : error;
}

void thread_stack_free(pthread_t thread)
{
    for (struct thread_stack *stack = stacks; stack < stacks + COUNT_OF(stacks); stack++) {
        if (load_relaxed(&stack->thread) == thread) {
            free_stack(stack);
            return;
        }
    }
}

void thread_stacks_after_fork(void)
{
    for (struct thread_stack *stack = stacks; stack < stacks + COUNT_OF(stacks); stack++) {
        if (stack->is_taken && pthread_self() - (uintptr_t)stack->start >= stack->size)
            free_stack(stack);
    }
}
