/* What the program says of its threads' stacks. kgc finds a thread's own stack and its signal stack
 * by itself, so this counts only for a thread that a pause finds on any other. */
#include "thread_list.h"

#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

char *GC_stackbottom;

extern void *__libc_stack_end;

/* Asked about that thread, pthread_getattr_np opens a file, which another thread could replace. */
bool is_on_first_stack(void)
{
    struct rlimit limit;
    uintptr_t depth = (uintptr_t)__libc_stack_end - (uintptr_t)__builtin_frame_address(0);
    return gettid() == getpid() && getrlimit(RLIMIT_STACK, &limit) == 0 && depth < limit.rlim_cur &&
           depth < (uintptr_t)128 << 20;
}

int GC_get_stack_base(struct stack_base *base)
{
    if (is_on_first_stack()) {
        base->address = __libc_stack_end;
        return SUCCESS;
    }
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes) != 0)
        return UNIMPLEMENTED;
    void *low = NULL;
    size_t size = 0;
    pthread_attr_getstack(&attributes, &low, &size);
    pthread_attr_destroy(&attributes);
    base->address = (char *)low + size;
    return SUCCESS;
}

EXPORT void *GC_call_with_stack_base(void *(*function)(struct stack_base *, void *), void *argument)
{
    struct stack_base base = {&base};
    void *result = function(&base, argument);
    kgc_keep_alive(&base);
    return result;
}

void register_first_thread(void)
{
    struct stack_base base;
    if (!GC_stackbottom && GC_get_stack_base(&base) == SUCCESS)
        GC_stackbottom = base.address;
    register_thread()->stack_end = &GC_stackbottom;
}

EXPORT void *GC_get_my_stackbottom(struct stack_base *base)
{
    struct thread *thread = register_thread();
    base->address = LOAD(*thread->stack_end);
    if (!base->address && GC_get_stack_base(base) != SUCCESS)
        die("GC_get_my_stackbottom cannot find this thread's stack");
    return thread;
}

EXPORT int GC_is_init_called(void);

/* crystal calls this at each switch, or else for all threads from inside the pause. */
EXPORT void GC_set_stackbottom(struct thread *thread, const struct stack_base *base)
{
    if (!thread && !own_thread && !GC_is_init_called())
        GC_stackbottom = base->address;
    else
        STORE(*(thread ? thread : register_thread())->stack_end, base->address);
}

EXPORT void GC_register_altstack(char *normal, size_t normal_size, char *alternate,
                                 size_t alternate_size)
{
    struct thread *thread = register_thread();
    lock();
    thread->normal_stack = (struct stack){normal, normal ? normal_size : 0};
    thread->alternate_stack = (struct stack){alternate, alternate ? alternate_size : 0};
    unlock();
}

static struct kgc_named_stacks_ find_stacks(pthread_t name, const void *top)
{
    const struct thread *thread = find_thread(name);
    if (!thread)
        return (struct kgc_named_stacks_){0};
    struct stack alternate = thread->alternate_stack;
    if ((uintptr_t)top - (uintptr_t)alternate.start >= alternate.size)
        return (struct kgc_named_stacks_){.end = LOAD(*thread->stack_end)};
    return (struct kgc_named_stacks_){alternate.start + alternate.size, true,
                                      thread->normal_stack.start, thread->normal_stack.size};
}

void stacks_mark(void)
{
    kgc_mark_foreign_stacks_(find_stacks);
}

EXPORT __attribute__((noinline)) void *GC_clear_stack(void *argument)
{
    char unused[2048];
    explicit_bzero(unused, sizeof unused);
    return argument;
}
