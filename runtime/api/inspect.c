/* The heap profile, and why an object is alive. Each is an errand that writes to memory, since the
 * types and addresses that it names last only until the next cycle. */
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

struct inquiry {
    int (*answer)(const struct inquiry *inquiry, FILE *stream);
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
    struct inquiry *inquiry = argument;
    FILE *stream = open_memstream(&inquiry->text, &inquiry->length);
    inquiry->result = stream ? inquiry->answer(inquiry, stream) : -ENOMEM;
    if (stream && (ferror(stream) | fclose(stream) || !inquiry->text))
        inquiry->result = -ENOMEM;
}

static int answer_with_profile(const struct inquiry *inquiry, FILE *stream)
{
    (void)inquiry;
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
    struct inquiry *inquiry = argument;
    inquiry->is_held_up =
        !demand_cycle(DEMAND_SHRINKING) || !collector_run_errand(answer_in_memory, inquiry);
    if (!inquiry->is_held_up && !inquiry->result)
        inquiry->result = write_whole(inquiry->descriptor, inquiry->text, inquiry->length);
    free(inquiry->text);
    return NULL;
}

int kgc_write_heap_profile(int descriptor)
{
    int error = attach_for(__func__);
    if (error)
        return error;
    if (settings.collect == COLLECT_NEVER)
        return fail(ENOTSUP, "kgc_write_heap_profile needs a cycle, which collect=never forbids");
    struct inquiry inquiry = {.answer = answer_with_profile, .descriptor = descriptor};
    wait_parked(profile_parked, &inquiry);
    if (inquiry.is_held_up)
        return fail_for_unresponsive_thread(EDEADLK, "cannot take a heap profile");
    if (inquiry.result)
        return fail(-inquiry.result, "cannot write the heap profile to descriptor %d: %s",
                    descriptor, strerror(-inquiry.result));
    return 0;
}

static int answer_with_path(const struct inquiry *inquiry, FILE *stream)
{
    uintptr_t object = allocated_object_at((uintptr_t)inquiry->object);
    if (object != (uintptr_t)inquiry->object || !object || object_awaits_sweep(object))
        return -EINVAL;
    struct search search;
    search_begin(&search, object);
    bool is_held = search_from_roots(&search, inquiry->asker);
    int result = search.lacks_memory ? -ENOMEM : is_held;
    result = search.is_held_up ? -EDEADLK : result;
    if (result >= 0)
        explain_search(stream, &search, is_held);
    search_end(&search);
    return result;
}

static void *ask_parked(void *inquiry)
{
    if (!collector_run_errand(answer_in_memory, inquiry))
        ((struct inquiry *)inquiry)->result = -EDEADLK;
    return NULL;
}

int kgc_why_alive(const void *object, char **explanation)
{
    if (explanation)
        *explanation = NULL;
    int error = attach_for(__func__);
    if (error)
        return error;
    struct inquiry inquiry = {.answer = answer_with_path, .asker = own_mutator, .object = object};
    wait_parked(ask_parked, &inquiry);
    if (explanation && inquiry.result >= 0)
        *explanation = inquiry.text;
    else
        free(inquiry.text);
    if (inquiry.result == -EDEADLK)
        return fail_for_unresponsive_thread(EDEADLK, "cannot search the heap");
    if (inquiry.result == -EINVAL)
        return fail(EINVAL, "kgc_why_alive got %p, which is not the start of a kgc object", object);
    return inquiry.result < 0 ? fail(ENOMEM, "no memory to search the heap") : inquiry.result;
}
