/* Native threads, which share the heap with no interpreter lock. */
#include "scheme.h"

#include <errno.h>
#include <sched.h>
#include <string.h>
#include <time.h>

enum outcome { RUNNING, RETURNED, FAILED };

struct thread {
    struct head head;    /* with its number */
    kgc_ref job;         /* its thunk and its parameters, until it starts */
    kgc_ref result;      /* or what it raised */
    const char *message; /* this and the place complete a failure */
    place place;
    enum outcome outcome; /* atomic */
    pthread_mutex_t lock; /* for `native` */
    kgc_thread *native;   /* until it is joined */
};

KGC_DEFINE_TYPE(thread_type, struct thread, job, result);

size_t stack_bytes = 256 << 20;

static struct {
    pthread_mutex_t lock;
    pthread_cond_t has_ended;
    long running, unjoined_failures;
} census = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0, 0};

static void count_threads(long running, long unjoined_failures)
{
    pthread_mutex_lock(&census.lock);
    census.running += running;
    census.unjoined_failures += unjoined_failures;
    pthread_cond_broadcast(&census.has_ended);
    pthread_mutex_unlock(&census.lock);
}

static void *wait_for_all(void *unused)
{
    pthread_mutex_lock(&census.lock);
    while (census.running)
        pthread_cond_wait(&census.has_ended, &census.lock);
    pthread_mutex_unlock(&census.lock);
    return unused;
}

/* NULL, with errno set, on failure. Only the part of a stack that is used takes memory. */
static kgc_thread *start_native(void *(*function)(void *), value argument)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, stack_bytes);
    kgc_thread *native = kgc_thread_start(function, argument, &attributes);
    pthread_attr_destroy(&attributes);
    return native;
}

static void *run_thread(void *object)
{
    struct thread *thread = object;
    struct context context;
    enter_context(&context, stack_bytes);
    value job = kgc_exchange(&thread->job, NULL);
    context.thread = thread;
    context.parameters = cdr(job);
    context.place = thread->place;
    struct failure failure;
    value result = attempt(call_thunk, car(job), &failure);
    if (!result)
        report(&failure);
    /* Returned to kgc, a result would be a root until the join, and might hold its own thread. */
    kgc_store_value(&thread->result, result ? result : failure.raised);
    thread->message = failure.message;
    thread->place = failure.place;
    /* Release: pairs with the acquire in thread-finished?. */
    __atomic_store_n(&thread->outcome, result ? RETURNED : FAILED, __ATOMIC_RELEASE);
    count_threads(-1, !result);
    return NULL;
}

static struct thread *make_thread(void)
{
    static size_t made;
    size_t number = __atomic_add_fetch(&made, 1, __ATOMIC_RELAXED);
    struct thread *thread = with_head(kgc_new_fixed(&thread_type), KIND_THREAD, number);
    pthread_mutex_init(&thread->lock, NULL);
    return thread;
}

/* A thread that nobody can join any more gives its stack back. */
static void abandon(void *object, void *data)
{
    (void)data;
    struct thread *thread = object;
    if (thread->native)
        kgc_thread_release(thread->native);
}

/* Under the lock, because the new thread may hand itself to a joiner before `native` is set. */
static value launch(void *object)
{
    struct thread *thread = object;
    count_threads(1, 0);
    thread->native = start_native(run_thread, thread);
    if (!thread->native) {
        collect_and_finalize();
        thread->native = start_native(run_thread, thread);
    }
    if (!thread->native) {
        int error = errno;
        count_threads(-1, 0);
        fail(NULL, "cannot start a thread: %s", strerror(error));
    }
    return thread;
}

PRIMITIVE(thread_create, "thread-create", 1, 1)
{
    kgc_run_finalizers(SIZE_MAX);
    struct thread *thread = make_thread();
    kgc_store(&thread->job, cons(expect_procedure(args[0]), self->parameters));
    thread->place = self->place;
    finalize_with(thread, abandon);
    return with_lock(&thread->lock, launch, thread);
}

static value join_once(void *object)
{
    struct thread *thread = object;
    if (thread->native) {
        kgc_thread_join(thread->native);
        thread->native = NULL;
        count_threads(0, -(thread->outcome == FAILED));
    }
    return thread;
}

PRIMITIVE(thread_join, "thread-join", 1, 1)
{
    struct thread *thread = expect(args[0], KIND_THREAD);
    if (thread == self->thread || extent_of(thread) == 1)
        fail(NULL, "a thread cannot join itself or the main thread");
    with_lock(&thread->lock, join_once, thread);
    value result = kgc_load_value(&thread->result);
    if (thread->outcome == FAILED)
        fail_again(&(struct failure){result, thread->message, thread->place});
    return result;
}

value thread_id(value thread)
{
    return kgc_from_integer((intptr_t)extent_of(expect(thread, KIND_THREAD)));
}

PREDICATE(is_thread, "thread?", is(v, KIND_THREAD))

PRIMITIVE(current_thread, "current-thread", 0, 0)
{
    return self->thread;
}

PRIMITIVE(is_finished, "thread-finished?", 1, 1)
{
    struct thread *thread = expect(args[0], KIND_THREAD);
    return boolean(__atomic_load_n(&thread->outcome, __ATOMIC_ACQUIRE) != RUNNING);
}

PRIMITIVE(thread_get_id, "thread-get-id", 0, 1)
{
    struct text text;
    start_text(&text);
    print_number(&text, thread_id(count ? args[0] : self->thread), 10);
    return string_from_utf8(text.bytes, text.length);
}

PRIMITIVE(thread_yield, "thread-yield", 0, 0)
{
    sched_yield();
    return UNSPECIFIED;
}

static void *sleep_for(void *time)
{
    while (nanosleep(time, time) && errno == EINTR)
        continue;
    return NULL;
}

PRIMITIVE(thread_sleep, "thread-sleep", 1, 1)
{
    double seconds = expect_real(args[0]);
    if (!(seconds >= 0 && seconds <= INT32_MAX))
        fail(args[0], "expected a number of seconds, got");
    struct timespec time = {(time_t)seconds, (long)((seconds - (double)(time_t)seconds) * 1e9)};
    kgc_call_blocking(sleep_for, &time);
    return UNSPECIFIED;
}

static action *main_body;

static value run_main_body(void *unused)
{
    start_heap();
    self->thread = make_thread();
    return main_body(unused);
}

static void *run_main_thread(void *unused)
{
    struct context context;
    struct failure failure;
    enter_context(&context, stack_bytes);
    value result = attempt(run_main_body, unused, &failure);
    if (!result) {
        report(&failure);
        exit_scheme(1);
    }
    kgc_call_blocking(wait_for_all, NULL);
    return boolean(result != FALSE && !census.unjoined_failures);
}

int run_threads(action *body)
{
    main_body = body;
    kgc_thread *native = start_native(run_main_thread, NULL);
    return native ? kgc_thread_join(native) == FALSE : -errno;
}
