/* The heap profile, and why an object is alive. Each is a task between cycles that writes to
 * memory, since the types and addresses that it names last only until the next cycle. */
#include "api/entry.h"
#include "api/threads.h"
#include "observe/explain.h"
#include "observe/holders.h"
#include "observe/pprof.h"
#include "os/report.h"
#include "policy/background.h"
#include "policy/settings.h"
#include "policy/suspension.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

struct query {
    int (*answer)(const struct query *query, FILE *stream);
    const struct mutator *asker;
    const void *object; /* on the asker's stack, so that it stays alive and in place */
    int descriptor;
    bool is_held_up;
    int result; /* or a negative errno */
    char *text; /* from malloc */
    size_t length;
};

static void answer_in_memory(void *argument)
{
    struct query *query = argument;
    FILE *stream = open_memstream(&query->text, &query->length);
    query->result = stream ? query->answer(query, stream) : -ENOMEM;
    if (stream && (ferror(stream) | fclose(stream) || !query->text))
        query->result = -ENOMEM;
}

static int answer_with_profile(const struct query *query, FILE *stream)
{
    (void)query;
    return pprof_write_census(stream) ? 0 : -ENOMEM;
}

/* Not through libc, whose calls are cancellation points. */
static int write_whole(int descriptor, const char *bytes, size_t size)
{
    while (size) {
        long written = syscall(SYS_write, descriptor, bytes, size);
        if (written >= 0) {
            bytes += written;
            size -= (size_t)written;
        } else if (errno == EAGAIN) {
            syscall(SYS_ppoll, &(struct pollfd){descriptor, POLLOUT, 0}, 1, NULL, NULL, 0);
        } else if (errno != EINTR) {
            return -errno;
        }
    }
    return 0;
}

static void *profile_parked(void *argument)
{
    struct query *query = argument;
    query->is_held_up =
        !demand_cycle(DEMAND_SHRINKING) || !collector_run_between_cycles(answer_in_memory, query);
    if (!query->is_held_up && !query->result)
        query->result = write_whole(query->descriptor, query->text, query->length);
    free(query->text);
    return NULL;
}

int kgc_write_heap_profile(int descriptor)
{
    int error = attach_for(__func__);
    if (error)
        return error;
    if (settings.collect == COLLECT_NEVER)
        return fail(ENOTSUP, "kgc_write_heap_profile needs a cycle, which collect=never forbids");
    struct query query = {.answer = answer_with_profile, .descriptor = descriptor};
    wait_parked(profile_parked, &query);
    if (query.is_held_up)
        return fail_for_unresponsive_thread(EDEADLK, "cannot take a heap profile");
    if (query.result)
        return fail(-query.result, "cannot write the heap profile to descriptor %d: %s", descriptor,
                    strerror(-query.result));
    return 0;
}

static int answer_with_path(const struct query *query, FILE *stream)
{
    uintptr_t object = allocated_object_at((uintptr_t)query->object);
    if (object != (uintptr_t)query->object || !object || object_awaits_sweep(object))
        return -EINVAL;
    struct search search;
    search_begin(&search, object);
    bool is_held = search_from_roots(&search, query->asker);
    int result = search.lacks_memory ? -ENOMEM : is_held;
    result = search.is_held_up ? -EDEADLK : result;
    if (result >= 0)
        explain_search(stream, &search, is_held);
    search_end(&search);
    return result;
}

static void *ask_parked(void *query)
{
    if (!collector_run_between_cycles(answer_in_memory, query))
        ((struct query *)query)->result = -EDEADLK;
    return NULL;
}

int kgc_why_alive(const void *object, char **explanation)
{
    if (explanation)
        *explanation = NULL;
    int error = attach_for(__func__);
    if (error)
        return error;
    struct query query = {.answer = answer_with_path, .asker = own_mutator, .object = object};
    wait_parked(ask_parked, &query);
    if (explanation && query.result >= 0)
        *explanation = query.text;
    else
        free(query.text);
    if (query.result == -EDEADLK)
        return fail_for_unresponsive_thread(EDEADLK, "cannot search the heap");
    if (query.result == -EINVAL)
        return fail(EINVAL, "kgc_why_alive got %p, which is not the start of a kgc object", object);
    return query.result < 0 ? fail(ENOMEM, "no memory to search the heap") : query.result;
}
