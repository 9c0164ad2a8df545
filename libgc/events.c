/* Telling the program of each collection. To the program that is only the pause, inside one of its
 * allocations: it sees nothing of the tracing before, or of the sweep after. */
#include "thread_list.h"

#include <time.h>

EXPORT void GC_log_printf(const char *format, ...);
EXPORT size_t GC_get_heap_size(void);
EXPORT void GC_dump(void);

static void (*on_start)(void);
static void (*on_event)(int event);
static void (*on_thread_event)(int event, pthread_t thread);

bool logs_collections;
bool dumps_regularly;

/* The lock guards it. */
static struct timespec began_at;

static void tell(enum event event)
{
    void (*function)(int) = LOAD(on_event);
    if (function)
        function(event);
}

/* libgc leaves out those that it does not have to stop. */
void tell_of_threads(enum event event)
{
    void (*function)(int, pthread_t) = LOAD(on_thread_event);
    for (struct thread *thread = first_thread(); function && thread; thread = thread->next) {
        if (event == EVENT_THREAD_SUSPENDED)
            thread->is_told_of = thread != own_thread && LOAD(thread->state) != BLOCKING &&
                                 !(LOAD(thread->reasons_to_stop) & BY_NAME);
        if (thread->is_told_of)
            function(event, thread->name);
    }
}

/* crystal's start callback takes a lock, which its GC_push_other_roots gives back. */
void events_before_stopping(void)
{
    if (logs_collections)
        clock_gettime(CLOCK_MONOTONIC, &began_at);
    tell(EVENT_START);
    void (*function)(void) = LOAD(on_start);
    if (function)
        function();
    tell(EVENT_PRE_STOP_WORLD);
}

void events_after_stopping(void)
{
    tell_of_threads(EVENT_THREAD_SUSPENDED);
    tell(EVENT_POST_STOP_WORLD);
    tell(EVENT_MARK_START);
}

void events_after_marking(void)
{
    tell(EVENT_MARK_END);
}

void events_before_resuming(void)
{
    tell(EVENT_PRE_START_WORLD);
}

static void log_collection(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    double milliseconds = (double)(now.tv_sec - began_at.tv_sec) * 1e3 +
                          (double)(now.tv_nsec - began_at.tv_nsec) / 1e6;
    GC_log_printf("kgc: collection %zu paused for %.2f ms, with a heap of %zu KiB\n", GC_gc_no,
                  milliseconds, GC_get_heap_size() >> 10);
}

void events_after_resuming(void)
{
    tell_of_threads(EVENT_THREAD_UNSUSPENDED);
    tell(EVENT_POST_START_WORLD);
    tell(EVENT_RECLAIM_START);
    tell(EVENT_RECLAIM_END);
    if (logs_collections)
        log_collection();
    if (dumps_regularly)
        GC_dump();
    tell(EVENT_END);
}

ACCESSORS(start_callback, on_start)
ACCESSORS(on_collection_event, on_event)
ACCESSORS(on_thread_event, on_thread_event)
