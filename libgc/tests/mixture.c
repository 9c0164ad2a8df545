/* Threads that do at random all that can wait for a pause, or hold one up. */
#include "support.h"

#include <gc/javaxfc.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

enum { THREADS = 4, STEPS = 25, STACK = 256 * 1024 };

static pthread_t threads[THREADS];
static pthread_barrier_t all_are_there;

static void allocate(void)
{
    void *volatile token = new_token(1);
    for (int i = 0; i < 200; i++)
        CHECK(new_token(0) && GC_malloc_atomic(2000));
    CHECK(is_token(token, 1));
}

static void allocate_while_disabled(void)
{
    GC_disable();
    new_token(0);
    GC_enable();
}

static void fork_and_collect(void)
{
    pid_t child = fork();
    if (!child) {
        GC_gcollect();
        _exit(0);
    }
    int status = 1;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

static void set_limit(void)
{
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_AS, &limit) == 0 && setrlimit(RLIMIT_AS, &limit) == 0);
}

static void stop_world(void)
{
    GC_stop_world_external();
    GC_start_world_external();
}

/* Only the first thread suspends others, so that none is left to wait for another's resumption. */
static void suspend_another(void)
{
    if (!pthread_equal(pthread_self(), threads[0]))
        return;
    GC_suspend_thread(threads[1]);
    allocate();
    GC_resume_thread(threads[1]);
}

static void *allocate_and_end(void *unused)
{
    allocate();
    return unused;
}

static void run_another_thread(void)
{
    pthread_t thread;
    CHECK(GC_pthread_create(&thread, NULL, allocate_and_end, NULL) == 0);
    CHECK(GC_pthread_join(thread, NULL) == 0);
}

static void allocate_on_coroutine(void)
{
    ucontext_t home, away;
    CHECK(getcontext(&away) == 0);
    away.uc_stack = (stack_t){.ss_sp = GC_malloc_atomic(STACK), .ss_size = STACK};
    away.uc_link = &home;
    makecontext(&away, allocate, 0);
    CHECK(swapcontext(&home, &away) == 0);
}

static void *do_at_random(void *first_seed)
{
    static void (*const actions[])(void) = {
        allocate,  allocate,   GC_gcollect,     allocate_while_disabled, fork_and_collect,
        set_limit, stop_world, suspend_another, run_another_thread,      allocate_on_coroutine};
    unsigned seed = (unsigned)(uintptr_t)first_seed;
    pthread_barrier_wait(&all_are_there);
    void *volatile token = new_token(2);
    for (int i = 0; i < STEPS; i++)
        actions[(size_t)rand_r(&seed) % (sizeof actions / sizeof *actions)]();
    CHECK(is_token(token, 2));
    pthread_barrier_wait(&all_are_there);
    return NULL;
}

/* libgc cannot collect on a coroutine that it has not been told of. */
TEST(kgc_lets_threads_do_anything_in_any_order)
{
    CHECK(pthread_barrier_init(&all_are_there, NULL, THREADS + 1) == 0);
    for (uintptr_t i = 0; i < THREADS; i++)
        CHECK(GC_pthread_create(&threads[i], NULL, do_at_random, (void *)(getpid() + i)) == 0);
    pthread_barrier_wait(&all_are_there);
    pthread_barrier_wait(&all_are_there);
}
