/* Finalizers. An object has at most one in the table. The pause moves those of dead objects to the
 * queue, after which the object can be given another. Since it cannot call malloc, the queue
 * always has room for the whole table. */
#include "marking.h"
#include "table.h"

#include <stdlib.h>

typedef void finalizer_function(void *object, void *data);

/* All but the first hold back the finalizers of what their object leads to. The last also waits
 * until no queued object leads to its own. */
enum order { UNORDERED, ORDERED, IGNORES_SELF, UNREACHABLE };
enum { LEAST_CAPACITY = 64 };

struct finalizer {
    void *object;
    finalizer_function *function;
    void *data;
    enum order order;
};

static struct table finalizers = {.entry_size = sizeof(struct finalizer)};
static struct {
    struct finalizer *entries;
    size_t capacity;
    size_t count;
    size_t announced; /* the program has been told of so many, from the first */
} queue;
/* The orders that have been used, as bits, so that a pause can skip its walks for the others. */
static unsigned orders_in_use;
static void (*announce)(void *object);

EXPORT int GC_java_finalization = 1;

ACCESSORS(java_finalization, GC_java_finalization)
ACCESSORS(await_finalize_proc, announce)

static bool make_room_in_queue(void)
{
    size_t needed = queue.count + finalizers.count + 1;
    if (needed <= queue.capacity && queue.capacity <= 8 * needed + LEAST_CAPACITY)
        return true;
    size_t capacity = 2 * needed + LEAST_CAPACITY;
    struct finalizer *entries = reallocarray(queue.entries, capacity, sizeof *entries);
    if (entries) {
        queue.entries = entries;
        queue.capacity = capacity;
    }
    return needed <= queue.capacity;
}

/* Gives the one that the object had, or returns false if there is no memory. */
static bool replace(struct finalizer new, struct finalizer *old)
{
    struct finalizer *entry = table_find(&finalizers, new.object);
    if (entry)
        *old = *entry;
    if (!new.function) {
        if (entry)
            table_remove(&finalizers, entry);
        return true;
    }
    if (!entry && make_room_in_queue())
        entry = table_add(&finalizers, new.object);
    if (!entry)
        return false;
    *entry = new;
    orders_in_use |= 1U << new.order;
    return true;
}

static void set(struct finalizer new, finalizer_function **old_function, void **old_data)
{
    new.object = kgc_base_of(new.object);
    struct finalizer old = {0};
    lock();
    bool is_done = !new.object || replace(new, &old);
    if (is_done && old_function)
        *old_function = old.function;
    if (is_done && old_data)
        *old_data = old.data;
    unlock();
    if (is_done && new.object &&new.function && !old.function)
        finalizer_was_added();
    if (!is_done)
        warn("kgc: there is no memory to register a finalizer for %#zx\n", (size_t) new.object);
}

#define REGISTER(name, order)                                                                      \
    EXPORT void GC_##name(void *object, finalizer_function *function, void *data,                  \
                          finalizer_function **old_function, void **old_data)                      \
    {                                                                                              \
        set((struct finalizer){object, function, data, order}, old_function, old_data);            \
    }                                                                                              \
    EXPORT_ALIAS(GC_debug_##name, GC_##name);

REGISTER(register_finalizer, ORDERED)
REGISTER(register_finalizer_ignore_self, IGNORES_SELF)
REGISTER(register_finalizer_no_order, UNORDERED)
REGISTER(register_finalizer_unreachable, UNREACHABLE)

static void mark_queued(size_t from)
{
    for (size_t i = from; i < queue.count; i++) {
        mark(queue.entries[i].object);
        mark(queue.entries[i].data);
    }
}

void finalizers_mark_roots(void)
{
    mark_queued(0);
    for (struct finalizer *entry = NULL; (entry = table_next(&finalizers, entry));) {
        if (entry->data)
            mark(entry->data);
    }
}

EXPORT void GC_push_finalizer_structures(void)
{
    if (can_mark())
        finalizers_mark_roots();
}

/* A program that has turned interior pointers off does not expect one to hold its object back. */
void finalizers_order(void)
{
    if (!(orders_in_use & ~(1U << UNORDERED)))
        return;
    for (struct finalizer *entry = NULL; (entry = table_next(&finalizers, entry));) {
        if (entry->order != UNORDERED && is_dead(entry->object) && kgc_base_of(entry->object))
            mark_contents(kgc_base_of(entry->object),
                          entry->order == IGNORES_SELF || !GC_all_interior_pointers);
    }
}

static void move_to_queue(struct finalizer *entry)
{
    queue.entries[queue.count] = *entry;
    STORE(queue.count, queue.count + 1);
    table_remove(&finalizers, entry);
}

/* One whose object the program has freed, and whose memory has gone, is dropped. */
static void queue_dead(bool takes_unreachable)
{
    size_t first = queue.count;
    for (struct finalizer *entry = NULL; (entry = table_next(&finalizers, entry));) {
        if (kgc_base_of(entry->object) != entry->object)
            table_remove(&finalizers, entry);
        else if ((takes_unreachable || entry->order != UNREACHABLE) &&
                 !kgc_is_marked(entry->object))
            move_to_queue(entry);
    }
    mark_queued(first);
}

void finalizers_queue(void)
{
    queue_dead(!GC_java_finalization);
}

void finalizers_queue_unreachable(void)
{
    if (orders_in_use & 1U << UNREACHABLE)
        queue_dead(true);
}

void finalizers_dump(void)
{
    GC_printf("%zu finalizers, and %zu more that are ready to run\n", finalizers.count,
              queue.count);
    for (struct finalizer *entry = NULL; (entry = table_next(&finalizers, entry));)
        GC_printf("  %p\n", entry->object);
    for (size_t i = 0; i < queue.count; i++)
        GC_printf("  %p, ready\n", queue.entries[i].object);
}

EXPORT int GC_should_invoke_finalizers(void)
{
    return LOAD(queue.count) != 0;
}

/* The caller holds the lock. */
static void announce_queued(void)
{
    void (*function)(void *) = LOAD(announce);
    for (; function && queue.announced < queue.count; queue.announced++)
        function(queue.entries[queue.announced].object);
    queue.announced = queue.count;
}

static bool run_next(void)
{
    struct finalizer next = {0};
    lock();
    announce_queued();
    if (queue.count) {
        next = queue.entries[--queue.announced];
        STORE(queue.count, queue.announced);
    }
    unlock();
    if (!next.function)
        return false;
    next.function(next.object, next.data);
    kgc_keep_alive(next.object);
    return true;
}

/* Once a finalizer has left the queue, only this thread's stack keeps its object. */
EXPORT int GC_invoke_finalizers(void)
{
    int count = 0;
    while (GC_should_invoke_finalizers() && !kgc_thread_attach() && run_next())
        count++;
    return count;
}

/* Finalizers that allocate would fill the stack if each started the next. But one may have left by
 * longjmp, so each further level is only put off, for twice as long. */
static bool run_unless_nested(void)
{
    static THREAD_LOCAL unsigned depth;
    static THREAD_LOCAL size_t refusals;
    if (++refusals < (size_t)1 << depth)
        return false;
    refusals = 0;
    depth++;
    int count = GC_invoke_finalizers();
    depth = 0;
    return count > 0;
}

bool finalizers_attend(void)
{
    bool has_disclaimed = disclaim_attend();
    if (!GC_should_invoke_finalizers())
        return has_disclaimed;
    if (!LOAD(GC_finalize_on_demand))
        return run_unless_nested() || has_disclaimed;
    lock();
    announce_queued();
    unlock();
    void (*notify)(void) = LOAD(GC_finalizer_notifier);
    if (notify)
        notify();
    return has_disclaimed;
}

EXPORT void GC_finalize_all(void)
{
    do {
        lock();
        announce_queued();
        for (struct finalizer *entry = NULL; (entry = table_next(&finalizers, entry));)
            move_to_queue(entry);
        queue.announced = queue.count;
        unlock();
    } while (GC_invoke_finalizers());
}
