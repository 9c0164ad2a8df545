#include "weak/finalizers.h"

#include "evacuation/forwarding.h"
#include "memory/bitmap.h"
#include "memory/ref.h"
#include "os/notifier.h"

PER_HEAP struct registry finalizers = REGISTRY_OF(struct finalizer);

PER_HEAP static struct {
    struct atomic_stack young OWN_CACHE_LINE;
    struct atomic_stack old OWN_CACHE_LINE;
    struct atomic_stack revived[CYCLE_KINDS];
    bool has_ordered;
    /* The queue. `front` is refilled only when it is empty, so none waits for ever. */
    pthread_mutex_t lock;
    struct atomic_stack front;
    struct atomic_stack back;
    size_t queued;
} lists = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void push(struct atomic_stack *atomic_stack, struct finalizer *finalizer)
{
    atomic_stack_push(atomic_stack, registry_array(&finalizers), finalizer);
}

static struct finalizer *take_all(struct atomic_stack *atomic_stack)
{
    return atomic_stack_take_all(atomic_stack, registry_array(&finalizers));
}

static struct finalizer *next_of(const struct finalizer *finalizer)
{
    return atomic_stack_next(registry_array(&finalizers), finalizer);
}

void finalizers_watch(struct finalizer *finalizer)
{
    if (finalizer->is_ordered && !load_relaxed(&lists.has_ordered))
        store_relaxed(&lists.has_ordered, true);
    push(&lists.young, finalizer);
}

static void set_queued(size_t queued)
{
    notifier_set(queued);
    store_release(&lists.queued, queued);
}

struct finalizer *finalizers_next(void)
{
    if (!load_acquire(&lists.queued))
        return NULL;
    pthread_mutex_lock(&lists.lock);
    if (!atomic_stack_peek(&lists.front, registry_array(&finalizers))) {
        lists.front = lists.back;
        lists.back = (struct atomic_stack){0};
    }
    struct finalizer *finalizer = atomic_stack_pop(&lists.front, registry_array(&finalizers));
    if (finalizer)
        set_queued(lists.queued - 1);
    pthread_mutex_unlock(&lists.lock);
    return finalizer;
}

bool finalizers_are_queued(void)
{
    return load_acquire(&lists.queued);
}

int finalizers_descriptor(void)
{
    pthread_mutex_lock(&lists.lock);
    int result = notifier_descriptor();
    pthread_mutex_unlock(&lists.lock);
    return result;
}

/* A thread may have taken the last one, and not yet loaded its object. So `queued` is no guide. */
void finalizers_visit_queued(roots_visitor *visit, void *context)
{
    for (size_t i = 0, count = registry_count(&finalizers); i < count; i++) {
        struct finalizer *finalizer = registry_at(&finalizers, i);
        if (load_acquire(&finalizer->is_root))
            visit(context, &finalizer->object, 1);
    }
}

static bool has_old_object(const struct trace *trace, const struct finalizer *finalizer)
{
    kgc_ref ref = ref_read(&finalizer->object);
    uintptr_t object = ref_address(ref);
    return bitmap_test(heap.old, ref_has_colour(ref, trace->rules.good_colour)
                                     ? object
                                     : forwarded_address(object));
}

static void sort(struct trace *trace, struct finalizer *finalizer)
{
    for (struct finalizer *next = NULL; finalizer; finalizer = next) {
        next = next_of(finalizer);
        if (!load_relaxed(&finalizer->armed)) {
            store_relaxed(&finalizer->object.word_, 0);
            registry_release(&finalizers, finalizer);
        } else if (scan_white_target(&trace->rules, &finalizer->object)) {
            push(&lists.revived[trace->rules.kind], finalizer);
        } else {
            push(has_old_object(trace, finalizer) ? &lists.old : &lists.young, finalizer);
        }
    }
}

static bool order(struct trace *trace, const struct atomic_stack *atomic_stack)
{
    bool has_any = false;
    for (struct finalizer *finalizer = atomic_stack_peek(atomic_stack, registry_array(&finalizers));
         finalizer; finalizer = next_of(finalizer)) {
        uintptr_t object = finalizer->is_ordered && load_relaxed(&finalizer->armed)
                               ? scan_white_target(&trace->rules, &finalizer->object)
                               : 0;
        if (object)
            scan_contents(&trace->rules, &trace->stacks[0], object);
        has_any |= object != 0;
    }
    return has_any;
}

bool finalizers_order(struct trace *trace)
{
    if (!load_relaxed(&lists.has_ordered) || !registry_count(&finalizers))
        return false;
    bool has_old = trace->rules.kind == MAJOR && order(trace, &lists.old);
    return order(trace, &lists.young) || has_old;
}

bool finalizers_revive(struct trace *trace)
{
    if (!registry_count(&finalizers))
        return false;
    enum cycle_kind kind = trace->rules.kind;
    if (kind == MAJOR)
        sort(trace, take_all(&lists.old));
    sort(trace, take_all(&lists.young));
    /* Only now, since an object may have several. */
    struct finalizer *first = atomic_stack_peek(&lists.revived[kind], registry_array(&finalizers));
    for (struct finalizer *finalizer = first; finalizer; finalizer = next_of(finalizer))
        scan_slots(&trace->rules, &trace->stacks[0], &finalizer->object, 1);
    return first;
}

void finalizers_queue_revived(enum cycle_kind kind)
{
    struct finalizer *first = take_all(&lists.revived[kind]);
    struct finalizer *last = NULL;
    size_t count = 0;
    for (struct finalizer *finalizer = first; finalizer; finalizer = next_of(finalizer)) {
        store_release(&finalizer->is_root, true);
        last = finalizer;
        count++;
    }
    if (!last)
        return;
    pthread_mutex_lock(&lists.lock);
    atomic_stack_push_chain(&lists.back, registry_array(&finalizers), first, last);
    set_queued(lists.queued + count);
    pthread_mutex_unlock(&lists.lock);
}

void finalizers_close(void)
{
    notifier_set(false);
    registry_close(&finalizers);
}

void finalizers_visit_all(roots_visitor *visit, void *context)
{
    for (size_t i = 0; i < registry_count(&finalizers); i++)
        visit(context, &((struct finalizer *)registry_at(&finalizers, i))->object, 1);
}

const void *finalizer_name_of(const kgc_ref *slot)
{
    return registry_name(&finalizers, (const char *)slot - offsetof(struct finalizer, object));
}
