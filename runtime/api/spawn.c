/* Threads whose argument and result are values. A handle carries each across. */
#include "api/spawn.h"

#include "api/entry.h"
#include "api/threads.h"
#include "objects/plain.h"
#include "os/fork_gate.h"
#include "os/registry.h"
#include "os/report.h"

#include <errno.h>
#include <string.h>

#define MOST_THREADS ((size_t)1 << 20)

struct spawned {
    struct record record;
    pthread_t thread;
    void *(*function)(void *);
    kgc_handle *value; /* the argument, and then the result */
    unsigned holders;  /* the thread, and whoever may join it */
    bool is_claimed;   /* by joining or releasing */
};

PER_HEAP static struct registry threads = REGISTRY_OF(struct spawned);
PER_HEAP static size_t thread_count;
static THREAD_LOCAL struct spawned *own_record;

static void release(struct spawned *spawned)
{
    kgc_handle_free(exchange(&spawned->value, NULL));
    registry_release(&threads, spawned);
    fetch_sub(&thread_count, 1);
}

static void let_go(struct spawned *const *spawned)
{
    if (fetch_sub(&(*spawned)->holders, 1) == 1)
        release(*spawned);
}

static void *run(void *record)
{
    struct spawned *spawned __attribute__((cleanup(let_go))) = record;
    own_record = spawned;
    void *argument = kgc_handle_get(spawned->value);
    kgc_handle_set(spawned->value, NULL);
    kgc_handle_set(spawned->value, spawned->function(argument));
    return NULL;
}

static bool is_detached(const pthread_attr_t *attributes)
{
    int state = PTHREAD_CREATE_JOINABLE;
    return attributes && pthread_attr_getdetachstate(attributes, &state) == 0 &&
           state == PTHREAD_CREATE_DETACHED;
}

kgc_thread *kgc_thread_start(void *(*function)(void *), void *argument,
                             const pthread_attr_t *attributes)
{
    if (attach_for(__func__))
        return NULL;
    if (!function || is_detached(attributes)) {
        fail(EINVAL, "kgc_thread_start got %s",
             function ? "detached attributes. Use kgc_thread_release." : "NULL for a function");
        return NULL;
    }
    fork_gate_enter();
    struct spawned *spawned = registry_take(&threads, MOST_THREADS);
    fork_gate_leave();
    int error = ENOMEM;
    if (spawned) {
        fetch_add(&thread_count, 1);
        spawned->function = function;
        spawned->value = kgc_handle_new(argument);
        spawned->holders = 2;
        spawned->is_claimed = false;
        if (spawned->value && !(error = pthread_create(&spawned->thread, attributes, run, spawned)))
            return registry_name(&threads, spawned);
        release(spawned);
    }
    fail_quietly(error, "cannot start a thread: %s", strerror(error));
    return NULL;
}

static struct spawned *claim(kgc_thread *thread, const char *call)
{
    enter(call);
    leave();
    struct spawned *spawned = registry_find(&threads, thread);
    if (!spawned || exchange(&spawned->is_claimed, true))
        fatal("%s got a thread that was already joined or released, or was never started", call);
    return spawned;
}

static void *await_end(void *spawned)
{
    int cancel_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    int error = pthread_join(((struct spawned *)spawned)->thread, NULL);
    if (error)
        fatal("kgc_thread_join cannot wait for that thread: %s", strerror(error));
    pthread_setcancelstate(cancel_state, NULL);
    return NULL;
}

void *kgc_thread_join(kgc_thread *thread)
{
    struct spawned *spawned __attribute__((cleanup(let_go))) = claim(thread, __func__);
    /* Parking would block the program's handlers for as long as the other thread runs. */
    if (load_relaxed(&uses_plain_pointers))
        await_end(spawned);
    else
        wait_parked(await_end, spawned);
    return kgc_handle_get(spawned->value);
}

void kgc_thread_release(kgc_thread *thread)
{
    struct spawned *spawned __attribute__((cleanup(let_go))) = claim(thread, __func__);
    pthread_detach(spawned->thread);
}

size_t spawned_count(void)
{
    return load_ordered(&thread_count);
}

/* Their handles keep what they held, since a thread may have been cut off while freeing one. */
void spawned_after_fork(void)
{
    thread_count = 0;
    for (size_t i = 0; i < registry_count(&threads); i++) {
        struct spawned *spawned = registry_at(&threads, i);
        spawned->is_claimed = true;
        spawned->holders = 1;
        thread_count += spawned == own_record;
    }
}

void spawned_close(void)
{
    registry_close(&threads);
}
