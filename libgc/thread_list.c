#include "thread_list.h"

#include <stdlib.h>
#include <unistd.h>

THREAD_LOCAL struct thread *own_thread;

static struct thread *threads;
static pthread_key_t exit_key;

static void push(struct thread *thread)
{
    thread->next = threads;
    thread->link = &threads;
    if (threads)
        threads->link = &thread->next;
    threads = thread;
}

static void unregister_at_exit(void *unused)
{
    (void)unused;
    unregister_thread();
}

/* This runs before the handler that unlocks. But a fork may come before kgc has started, with no
 * lock taken, so it does not walk the list, and leaves the other records behind. */
static void forget_other_threads(void)
{
    threads = NULL;
    if (own_thread) {
        own_thread->id = gettid();
        push(own_thread);
    }
    suspension_after_fork();
}

static void prepare(void)
{
    if (pthread_key_create(&exit_key, unregister_at_exit) ||
        pthread_atfork(NULL, NULL, forget_other_threads))
        die("libgc.so.1 cannot start: it has no thread-specific key, or no memory");
}

struct thread *register_thread(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (own_thread)
        return own_thread;
    pthread_once(&once, prepare);
    struct thread *thread = malloc(sizeof *thread);
    if (!thread || pthread_setspecific(exit_key, thread))
        die("there is no memory to register a thread");
    *thread = (struct thread){
        .name = pthread_self(), .id = gettid(), .stack_end = &thread->own_stack_end};
    bool has_locked = lock_unless_held();
    push(thread);
    own_thread = thread;
    unlock_if(has_locked);
    return thread;
}

void unregister_thread(void)
{
    struct thread *thread = own_thread;
    if (!thread)
        return;
    lock();
    own_thread = NULL;
    *thread->link = thread->next;
    if (thread->next)
        thread->next->link = thread->link;
    free(thread);
    unlock();
}

struct thread *first_thread(void)
{
    return threads;
}

struct thread *find_thread(pthread_t name)
{
    struct thread *thread = threads;
    while (thread && !pthread_equal(thread->name, name))
        thread = thread->next;
    return thread;
}
