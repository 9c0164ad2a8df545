/* Stopping threads on the program's behalf. */
#include "support.h"

#include <gc/javaxfc.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/wait.h>
#include <unistd.h>

enum work { COMPUTE, ALLOCATE, ALLOCATE_LARGE, COLLECT, LOCK, SLEEP, KINDS_OF_WORK };

static struct worker {
    pthread_t thread;
    enum work work;
    volatile unsigned long steps;
    int stops, starts;
} workers[KINDS_OF_WORK];
static volatile bool is_done;

#define FOR_EACH_WORKER                                                                            \
    for (struct worker *worker = workers; worker < workers + KINDS_OF_WORK; worker++)

static void *do_nothing(void *unused)
{
    return unused;
}

static void *work(void *argument)
{
    struct worker *self = argument;
    void *volatile token = new_token(5);
    while (!is_done) {
        if (self->work == ALLOCATE || self->work == ALLOCATE_LARGE)
            CHECK(GC_malloc_atomic(self->work == ALLOCATE ? 40 : 100000));
        else if (self->work == COLLECT && self->steps < 20)
            GC_gcollect();
        else if (self->work == LOCK)
            GC_call_with_alloc_lock(do_nothing, NULL);
        else if (self->work != COMPUTE)
            usleep(1000);
        CHECK(is_token(token, 5));
        self->steps++;
    }
    return NULL;
}

static void await_step(const struct worker *worker)
{
    for (unsigned long steps = worker->steps; worker->steps == steps;)
        usleep(100);
}

static void start_worker(struct worker *worker, enum work kind)
{
    worker->work = kind;
    CHECK(GC_pthread_create(&worker->thread, NULL, work, worker) == 0);
    await_step(worker);
}

static void end_worker(struct worker *worker)
{
    is_done = true;
    CHECK(GC_pthread_join(worker->thread, NULL) == 0);
    is_done = false;
}

TEST(cycles_go_on_while_a_thread_is_suspended)
{
    FOR_EACH_WORKER
    {
        start_worker(worker, worker - workers);
        for (int i = 0; i < 2; i++) {
            CHECK(!GC_is_thread_suspended(worker->thread));
            GC_suspend_thread(worker->thread);
            unsigned long steps = worker->steps;
            GC_suspend_thread(worker->thread);
            churn(1);
            collect_and_reuse();
            CHECK(GC_is_thread_suspended(worker->thread) && worker->steps == steps);
            GC_resume_thread(worker->thread);
            await_step(worker);
        }
        end_worker(worker);
    }
}

static void note_thread_event(GC_EventType event, void *name)
{
    FOR_EACH_WORKER
    {
        worker->stops += (pthread_t)name == worker->thread && event == GC_EVENT_THREAD_SUSPENDED;
        worker->starts += (pthread_t)name == worker->thread && event == GC_EVENT_THREAD_UNSUSPENDED;
    }
}

TEST(the_program_can_stop_the_world)
{
    FOR_EACH_WORKER
    {
        start_worker(worker, worker - workers);
    }
    for (int i = 0; i < 4; i++) {
        unsigned long steps = 0;
        GC_stop_world_external();
        FOR_EACH_WORKER
        {
            steps += worker->steps;
        }
        usleep(5000);
        FOR_EACH_WORKER
        {
            steps -= worker->steps;
        }
        GC_start_world_external();
        CHECK(steps == 0);
        FOR_EACH_WORKER
        {
            await_step(worker);
        }
    }
}

TEST(the_program_hears_of_each_thread_that_is_stopped)
{
    struct worker *active = &workers[0], *suspended = &workers[1];
    start_worker(active, SLEEP);
    start_worker(suspended, SLEEP);
    GC_suspend_thread(suspended->thread);
    GC_set_on_thread_event(note_thread_event);
    CHECK(GC_get_on_thread_event() == note_thread_event);
    GC_stop_world_external();
    CHECK(active->stops == 1 && active->starts == 0);
    GC_start_world_external();
    CHECK(active->starts == 1);
    GC_gcollect();
    CHECK(active->stops > 1 && active->starts == active->stops && !suspended->stops);
    CHECK(GC_is_thread_suspended(suspended->thread));
}

TEST(a_forked_child_has_no_other_thread_to_stop)
{
    start_worker(workers, SLEEP);
    GC_suspend_thread(workers->thread);
    pid_t child = fork();
    CHECK(GC_is_thread_suspended(workers->thread) == (child != 0));
    GC_stop_world_external();
    GC_start_world_external();
    collect();
    if (!child)
        _exit(0);
    int status = 1;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

static sem_t arrived, may_leave;

static void *wait_for_leave(void *worker)
{
    sem_post(&arrived);
    CHECK(sem_wait(&may_leave) == 0);
    ((struct worker *)worker)->steps++;
    return NULL;
}

static void *block_and_suspend_self(void *argument)
{
    struct worker *self = argument;
    GC_do_blocking(wait_for_leave, self);
    self->steps++;
    GC_suspend_thread(pthread_self());
    self->steps++;
    return NULL;
}

TEST(a_blocking_call_runs_on_and_a_thread_can_suspend_itself)
{
    struct worker *worker = workers;
    CHECK(GC_pthread_create(&worker->thread, NULL, block_and_suspend_self, worker) == 0);
    CHECK(sem_wait(&arrived) == 0);
    GC_suspend_thread(worker->thread);
    sem_post(&may_leave);
    for (unsigned long step = 1; step <= 2; step++) {
        while (worker->steps < step || !GC_is_thread_suspended(worker->thread))
            usleep(100);
        collect();
        CHECK(worker->steps == step);
        GC_resume_thread(worker->thread);
    }
    CHECK(GC_pthread_join(worker->thread, NULL) == 0 && worker->steps == 3);
    GC_suspend_thread(worker->thread);
    CHECK(!GC_is_thread_suspended(worker->thread));
}

/* It may have only just started, be ending, or have ended. */
TEST(a_thread_can_be_suspended_from_its_creation_until_it_is_joined)
{
    for (int i = 0; i < MANY; i++) {
        pthread_t thread;
        CHECK(pthread_create(&thread, NULL, do_nothing, NULL) == 0);
        if (i % 2)
            sched_yield();
        CHECK(!GC_is_thread_suspended(thread));
        GC_suspend_thread(thread);
        CHECK(GC_is_thread_suspended(thread));
        GC_resume_thread(thread);
        CHECK(!GC_is_thread_suspended(thread));
        CHECK(pthread_join(thread, NULL) == 0);
    }
}

/* It has yet to wake from the last suspension, and must go from that straight into the next. */
TEST(a_thread_counts_as_suspended_until_it_is_resumed)
{
    start_worker(workers, SLEEP);
    for (int i = 0; i < 5 * MANY; i++) {
        GC_suspend_thread(workers->thread);
        for (int j = 0; j < MANY; j++)
            CHECK(GC_is_thread_suspended(workers->thread));
        GC_resume_thread(workers->thread);
    }
    end_worker(workers);
}

static void *fork_while_cancelled(void *children)
{
    CHECK(pthread_cancel(pthread_self()) == 0);
    for (int i = 0; i < 20; i++) {
        GC_disable();
        GC_enable();
        if (i % 10 == 1)
            churn(1);
        pid_t child = fork();
        if (!child)
            _exit(0);
        *(int *)children += child > 0;
    }
    return NULL;
}

TEST(kgc_fork_and_allocation_are_no_cancellation_points)
{
    int children = 0;
    pthread_t thread;
    start_worker(workers, LOCK);
    CHECK(GC_pthread_create(&thread, NULL, fork_while_cancelled, &children) == 0);
    CHECK(GC_pthread_join(thread, NULL) == 0 && children == 20);
    while (wait(NULL) > 0) {
    }
}
