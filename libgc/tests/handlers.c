/* A thread that is stopped runs none of the program's signal handlers, wherever it has stopped. */
#include "support.h"

#include <gc/gc_mark.h>
#include <gc/javaxfc.h>
#include <signal.h>
#include <unistd.h>

enum work { ALLOCATE, ALLOCATE_LARGE, COLLECT, LOCK, JOIN, KINDS_OF_WORK };

static pthread_t threads[KINDS_OF_WORK];
static volatile bool is_stopped;
static unsigned handled, checks;

static void handle(int number)
{
    (void)number;
    CHECK(!is_stopped);
    __atomic_fetch_add(&handled, 1, __ATOMIC_RELAXED);
}

static void *do_nothing(void *unused)
{
    return unused;
}

static void *work(void *argument)
{
    for (enum work kind = (enum work)(uintptr_t)argument;;) {
        if (kind == COLLECT) {
            GC_gcollect();
            usleep(1000);
        } else if (kind == JOIN) {
            GC_pthread_join(threads[0], NULL);
        } else if (kind == LOCK) {
            GC_call_with_alloc_lock(do_nothing, NULL);
        } else {
            CHECK(GC_malloc_atomic(kind == ALLOCATE ? 40 : 100000));
        }
    }
    return NULL;
}

static void start_threads(void)
{
    struct sigaction action = {.sa_handler = handle, .sa_flags = SA_RESTART};
    CHECK(sigaction(SIGUSR1, &action, NULL) == 0);
    for (uintptr_t i = 0; i < KINDS_OF_WORK; i++) {
        pthread_t thread;
        CHECK(GC_pthread_create(&thread, NULL, work, (void *)i) == 0);
        __atomic_store_n(&threads[i], thread, __ATOMIC_RELEASE);
    }
}

/* libgc lets in the handlers of the thread that collects. */
static void signal_stopped_threads(bool includes_caller)
{
    is_stopped = true;
    for (int i = 0; i < KINDS_OF_WORK; i++) {
        pthread_t thread = __atomic_load_n(&threads[i], __ATOMIC_ACQUIRE);
        if (thread && (includes_caller || !pthread_equal(thread, pthread_self())))
            CHECK(pthread_kill(thread, SIGUSR1) == 0);
    }
    usleep(2000);
    is_stopped = false;
    __atomic_fetch_add(&checks, 1, __ATOMIC_RELAXED);
}

static void await_count(const unsigned *count, unsigned least)
{
    while (__atomic_load_n(count, __ATOMIC_RELAXED) < least)
        usleep(1000);
}

static bool signals_collecting_thread;

static void signal_in_pause(GC_EventType event)
{
    if (event == GC_EVENT_MARK_START)
        signal_stopped_threads(signals_collecting_thread);
}

/* It could move a pointer from a root that the pause has yet to read to one that it has read. */
TEST(no_handler_runs_in_a_pause)
{
    signals_collecting_thread = is_on_kgc();
    GC_set_on_collection_event(signal_in_pause);
    start_threads();
    await_count(&checks, 10);
    await_count(&handled, KINDS_OF_WORK);
}

TEST(no_handler_runs_while_the_program_has_stopped_the_world)
{
    start_threads();
    for (int i = 0; i < 5; i++) {
        usleep(2000);
        GC_stop_world_external();
        signal_stopped_threads(false);
        GC_start_world_external();
    }
    await_count(&handled, KINDS_OF_WORK);
}
