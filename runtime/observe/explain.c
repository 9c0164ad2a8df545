#include "observe/explain.h"

#include "debug/describe.h"
#include "memory/ref.h"
#include "objects/weak_types.h"
#include "os/files.h"
#include "threads/mutator.h"

/* Each takes a pass over the steps to find. */
enum { MOST_KEYS = 8 };
/* Of a run of steps that are alike, as in a list. */
enum { SHOWN_OF_A_RUN = 2 };

struct explanation {
    FILE *stream;
    struct step *steps;
    size_t count;
    uintptr_t keys[MOST_KEYS]; /* of the ephemerons on the paths so far */
    size_t key_count;
};

static void put_object(FILE *stream, uintptr_t object)
{
    put_printable(stream, shape_name(object_shape(object)));
    fprintf(stream, " at %p", (void *)object);
}

/* A thread cannot leave while its record is locked. */
static void put_thread(FILE *stream, struct mutator *mutator)
{
    char name[16] = "";
    pthread_mutex_lock(&mutator->visit_lock);
    pthread_t thread = status_of(mutator).state >= RUNNING ? mutator->thread : 0;
    if (thread)
        os_thread_name(thread, name);
    pthread_mutex_unlock(&mutator->visit_lock);
    if (!thread) {
        fputs("the stack of a thread that has since left", stream);
        return;
    }
    fprintf(stream, "the stack of thread %p (", (void *)thread);
    put_printable(stream, name);
    fputs(")", stream);
}

static void put_root(FILE *stream, const struct step *step)
{
    static const char *const names[] = {[FROM_REGISTERED_ROOT] = "the registered root at",
                                        [FROM_HANDLE] = "the handle",
                                        [FROM_FINALIZER] = "the queued finalizer",
                                        [FROM_PLAIN_ROOT] = "the plain root at",
                                        [FROM_PIN] = "a pin",
                                        [FROM_UNCOLLECTABLE] = "the uncollectable object",
                                        [FROM_FIBER] = "the stack of the fiber",
                                        [FROM_FRAMES] = "a suspended coroutine or an exception",
                                        [FROM_ASKER] = "the caller's own locals"};
    fputs("  ", stream);
    if (step->origin == FROM_THREAD)
        put_thread(stream, (struct mutator *)step->source);
    else if (step->origin == FROM_PIN || step->origin == FROM_FRAMES || step->origin == FROM_ASKER)
        fputs(names[step->origin], stream);
    else
        fprintf(stream, "%s %p", names[step->origin], step->source);
    fputs("\n", stream);
}

static void put_key(struct explanation *explanation, const kgc_ephemeron *ephemeron)
{
    uintptr_t key = value_in(&ephemeron->key.target);
    if (!is_object(key)) {
        fputs(", which it keeps because its key is no object", explanation->stream);
        return;
    }
    fputs(", which it keeps while its key lives: ", explanation->stream);
    put_object(explanation->stream, key);
    size_t i = 0;
    while (i < explanation->key_count && explanation->keys[i] != key)
        i++;
    if (i == explanation->key_count && i < MOST_KEYS)
        explanation->keys[explanation->key_count++] = key;
}

static void put_link(struct explanation *explanation, uintptr_t object, const kgc_ref *slot)
{
    FILE *stream = explanation->stream;
    fputs("  -> ", stream);
    put_object(stream, object);
    fputs(", ", stream);
    put_printable(stream, describe_place(object, slot).text);
    if (object_shape(object).type == &ephemeron_type)
        put_key(explanation, (const kgc_ephemeron *)object);
    fputs("\n", stream);
}

/* Turns round the chain of steps from `first` to `last`, or to a root if that is SIZE_MAX. Returns
 * its other end. */
static size_t reverse(struct step *steps, size_t first, size_t last)
{
    size_t done = first;
    for (size_t at = first, next = 0;; done = at, at = next) {
        next = steps[at].before;
        steps[at].before = done;
        if (at == last || (last == SIZE_MAX && steps[at].origin != FROM_OBJECT))
            return at;
    }
}

static void put_omission(FILE *stream, size_t alike)
{
    if (alike > SHOWN_OF_A_RUN)
        fprintf(stream, "  -> %zu more of the same type and field\n", alike - SHOWN_OF_A_RUN);
}

/* A path can be as long as the heap is large, so it is reversed in place and back. */
static void put_path(struct explanation *explanation, size_t last)
{
    struct step *steps = explanation->steps;
    size_t first = reverse(steps, last, SIZE_MAX);
    put_root(explanation->stream, &steps[first]);
    const kgc_type *run_type = NULL;
    size_t run_offset = 0;
    size_t alike = 0;
    for (size_t at = first; at != last; at = steps[at].before) {
        uintptr_t object = steps[at].object;
        const kgc_ref *slot = steps[steps[at].before].source;
        const kgc_type *type = object_shape(object).type;
        if (type != run_type || (uintptr_t)slot - object != run_offset || type == &ephemeron_type) {
            put_omission(explanation->stream, alike);
            run_type = type;
            run_offset = (uintptr_t)slot - object;
            alike = 0;
        }
        if (++alike <= SHOWN_OF_A_RUN)
            put_link(explanation, object, slot);
    }
    put_omission(explanation->stream, alike);
    fputs("  -> ", explanation->stream);
    put_object(explanation->stream, steps[last].object);
    fputs("\n", explanation->stream);
    reverse(steps, first, last);
}

static void put_paths_to_keys(struct explanation *explanation)
{
    for (size_t i = 0; i < explanation->key_count; i++) {
        size_t step = 0;
        while (step < explanation->count && explanation->steps[step].object != explanation->keys[i])
            step++;
        if (step == explanation->count)
            continue;
        fputs("The key ", explanation->stream);
        put_object(explanation->stream, explanation->keys[i]);
        fputs(" is held by\n", explanation->stream);
        put_path(explanation, step);
    }
}

void explain_search(FILE *stream, struct search *search, bool is_held)
{
    put_object(stream, search->target);
    if (!search->is_found) {
        fputs(" is held by nothing but the caller's own locals\n", stream);
        return;
    }
    fputs(is_held ? " is held by\n"
                  : " is held by nothing but the caller's own locals, also by way of\n",
          stream);
    struct explanation explanation = {
        .stream = stream, .steps = search->steps.all, .count = search->steps.count};
    put_path(&explanation, explanation.count - 1);
    put_paths_to_keys(&explanation);
}
