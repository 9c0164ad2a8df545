/* Threads, signals and fork. */
#include "support.h"

#include <poll.h>
#include <semaphore.h>
#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum { THREADS = 3 };

static bool should_stop;
static sem_t arrived, may_go_on;

static void await(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0) {
    }
}

/* Moves each token from slot to slot, so that a marking that missed a write would lose it. */
static void *shuffle(void *argument)
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    CHECK(is_token(argument, 1) && GC_thread_is_registered());
    void **cells[MANY];
    for (int i = 0; i < MANY; i++) {
        cells[i] = GC_malloc(1000);
        *cells[i] = new_token(2);
    }
    for (unsigned i = 0; !__atomic_load_n(&should_stop, __ATOMIC_RELAXED); i++) {
        void *token = *cells[i % MANY];
        CHECK(is_token(token, 2));
        *cells[i % MANY] = *cells[i * 7 % MANY];
        *cells[i * 7 % MANY] = i % 64 ? token : new_token(2);
        if (i % 4096 == 0)
            sched_yield();
    }
    return new_token(3);
}

TEST(threads_share_the_heap)
{
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_create(&threads[i], NULL, shuffle, new_token(1)) == 0);
    churn(3);
    __atomic_store_n(&should_stop, true, __ATOMIC_RELAXED);
    for (int i = 0; i < THREADS; i++) {
        void *result = NULL;
        CHECK(pthread_join(threads[i], &result) == 0 && is_token(result, 3));
    }
}

static void announce(void *unused)
{
    (void)unused;
    sem_post(&arrived);
}

static pthread_key_t exiting;

static void *give_token(void *exits)
{
    pthread_setspecific(exiting, &exiting);
    /* libgc itself keeps only a result that is returned. */
    if (exits && is_on_kgc())
        pthread_exit(new_token(4));
    return new_token(4);
}

TEST(a_result_lives_until_its_thread_is_joined)
{
    pthread_t threads[8];
    pthread_key_create(&exiting, announce);
    for (uintptr_t i = 0; i < 8; i++) {
        CHECK(pthread_create(&threads[i], NULL, give_token, (void *)(i % 2)) == 0);
        await(&arrived);
    }
    collect_and_reuse();
    collect_and_reuse();
    CHECK(pthread_detach(threads[0]) == 0);
    for (int i = 1; i < 8; i++) {
        void *result = NULL;
        CHECK(pthread_join(threads[i], &result) == 0 && is_token(result, 4));
    }
}

static void *hold_token(void *unused)
{
    void *token = new_token(5);
    sem_post(&arrived);
    await(&may_go_on);
    CHECK(is_token(token, 5));
    return unused;
}

static void *block(void *unused)
{
    sem_post(&arrived);
    CHECK(sem_wait(&may_go_on) == 0);
    return GC_call_with_gc_active(hold_token, unused);
}

static void *register_and_block(struct GC_stack_base *base, void *unused)
{
    struct GC_stack_base whole;
    CHECK(GC_get_stack_base(&whole) == GC_SUCCESS && whole.mem_base >= base->mem_base);
    CHECK(!GC_thread_is_registered() && GC_register_my_thread(base) == GC_SUCCESS);
    CHECK(GC_register_my_thread(base) == GC_DUPLICATE);
    void *token = new_token(6);
    CHECK(GC_do_blocking(block, &arrived) == &arrived && is_token(token, 6));
    CHECK(GC_unregister_my_thread() == GC_SUCCESS && !GC_thread_is_registered());
    return unused;
}

static void *run_foreign_thread(void *unused)
{
    return GC_call_with_stack_base(register_and_block, unused);
}

static void *reveal(void *link)
{
    return *(GC_hidden_pointer *)link ? GC_REVEAL_POINTER(*(GC_hidden_pointer *)link) : NULL;
}

static void *collect_until_stopped(void *unused)
{
    while (!__atomic_load_n(&should_stop, __ATOMIC_RELAXED)) {
        collect_and_reuse();
        usleep(1000);
    }
    return unused;
}

TEST(a_hidden_pointer_is_whole_or_gone_under_the_lock)
{
    static GC_hidden_pointer links[MANY];
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, collect_until_stopped, NULL) == 0);
    for (size_t i = 0, end = GC_get_gc_no() + 8; GC_get_gc_no() < end; i = (i + 1) % MANY) {
        void *token = GC_call_with_alloc_lock(reveal, &links[i]);
        if (!token) {
            token = new_token(i + 1);
            links[i] = GC_HIDE_POINTER(token);
            GC_general_register_disappearing_link((void **)&links[i], token);
        }
        CHECK(is_token(token, i + 1));
        if (!i)
            usleep(100);
    }
    __atomic_store_n(&should_stop, true, __ATOMIC_RELAXED);
    pthread_join(thread, NULL);
}

TEST(a_child_has_its_own_heap_if_asked_before_init)
{
    GC_set_handle_fork(1);
    GC_INIT();
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, collect_until_stopped, NULL) == 0);
    void **cell = GC_malloc(8);
    *cell = new_token(7);
    for (int i = 0; i < 3; i++) {
        pid_t child = fork();
        if (child == 0) {
            collect_and_reuse();
            CHECK(is_token(*cell, 7));
            *cell = NULL;
            _exit(0);
        }
        int status = 1;
        CHECK(waitpid(child, &status, 0) == child && status == 0 && is_token(*cell, 7));
    }
    __atomic_store_n(&should_stop, true, __ATOMIC_RELAXED);
    pthread_join(thread, NULL);
}

/* On kgc, allocation leaves a cycle running, and the script also runs this with stress_collect. */
TEST(the_only_thread_sleeps_undisturbed)
{
    for (int i = 0; i < 5; i++) {
        CHECK(GC_malloc_atomic(4 << 20));
        CHECK(usleep(4000) == 0 && poll(NULL, 0, 4) == 0);
        CHECK(nanosleep(&(struct timespec){.tv_nsec = 4000000}, NULL) == 0);
        CHECK(select(0, NULL, NULL, NULL, &(struct timeval){.tv_usec = 4000}) == 0);
    }
}

static sigjmp_buf woken;

static void jump_out(int number)
{
    siglongjmp(woken, number);
}

static void *sleep_for_ever(void *unused)
{
    sem_post(&arrived);
    for (;;)
        sleep(1000);
    return unused;
}

TEST(a_sleep_can_be_left_by_a_jump_or_be_cancelled)
{
    void *volatile token = new_token(8);
    signal(SIGALRM, jump_out);
    if (!sigsetjmp(woken, true)) {
        setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 5000}, NULL);
        for (;;)
            pause();
    }
    pthread_t thread;
    void *result = NULL;
    CHECK(pthread_create(&thread, NULL, sleep_for_ever, NULL) == 0);
    await(&arrived);
    CHECK(pthread_cancel(thread) == 0 && pthread_join(thread, &result) == 0);
    collect_and_reuse();
    CHECK(result == PTHREAD_CANCELED && is_token(token, 8));
}

#undef pthread_create
#undef pthread_join

TEST(a_foreign_thread_registers_and_blocks)
{
    GC_allow_register_threads();
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, run_foreign_thread, NULL) == 0);
    for (int i = 0; i < 2; i++) {
        await(&arrived);
        collect_and_reuse();
        sem_post(&may_go_on);
    }
    CHECK(pthread_join(thread, NULL) == 0);
}
