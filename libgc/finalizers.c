/* Finalizers. kgc finds and queues them. libgc has at most one for each object and names it by
 * that, which a table adds. Whoever takes an entry out of the table decides whether it runs. */
#include "marking.h"
#include "table.h"

typedef void finalizer_function(void *object, void *data);

struct finalizer {
    void *object;
    finalizer_function *function;
    void *data;
    kgc_handle *kept_data;
    kgc_finalizer *name;
    uintptr_t serial; /* tells it from an earlier one that could not be cancelled in time */
    bool is_ordered;
};

static struct table finalizers = {.entry_size = sizeof(struct finalizer)};
static uintptr_t last_serial;
static THREAD_LOCAL bool is_finalizing;

/* The caller holds the lock. */
static void unlock_and_run(struct finalizer *entry)
{
    struct finalizer finalizer = *entry;
    table_remove(&finalizers, entry);
    unlock();
    kgc_cancel_finalizer(finalizer.name);
    kgc_handle_free(finalizer.kept_data);
    finalizer.function(finalizer.object, finalizer.data);
}

static void run(void *object, void *serial)
{
    lock();
    struct finalizer *entry = table_find(&finalizers, object);
    if (entry && entry->serial == (uintptr_t)serial)
        unlock_and_run(entry);
    else
        unlock();
}

/* Returns the one that the object had. */
static struct finalizer replace(struct finalizer new)
{
    lock();
    struct finalizer *entry = table_add(&finalizers, new.object);
    if (!entry)
        die("there is no memory to register a finalizer");
    struct finalizer old = *entry;
    *entry = new;
    if (!new.function)
        table_remove(&finalizers, entry);
    unlock();
    return old;
}

static void set(struct finalizer new, finalizer_function **old_function, void **old_data)
{
    start();
    new.object = kgc_base_of(new.object);
    if (new.object &&new.function) {
        new.serial = __atomic_add_fetch(&last_serial, 1, __ATOMIC_RELAXED);
        new.kept_data = keep(new.data);
        new.name = (new.is_ordered ? kgc_add_ordered_finalizer
                                   : kgc_add_finalizer)(new.object, run, (void *)new.serial);
        if (!new.name)
            die("%s", kgc_last_error());
    }
    struct finalizer old = new.object ? replace(new) : (struct finalizer){0};
    if (old_function)
        *old_function = old.function;
    if (old_data)
        *old_data = old.data;
    if (old.name)
        kgc_cancel_finalizer(old.name);
    kgc_handle_free(old.kept_data);
    kgc_keep_alive(new.object);
}

EXPORT void GC_register_finalizer(void *object, finalizer_function *function, void *data,
                                  finalizer_function **old_function, void **old_data)
{
    set((struct finalizer){object, function, data, .is_ordered = true}, old_function, old_data);
}

EXPORT void GC_register_finalizer_no_order(void *object, finalizer_function *function, void *data,
                                           finalizer_function **old_function, void **old_data)
{
    set((struct finalizer){object, function, data, .is_ordered = false}, old_function, old_data);
}

EXPORT_ALIAS(GC_register_finalizer_ignore_self, GC_register_finalizer);
EXPORT_ALIAS(GC_debug_register_finalizer, GC_register_finalizer);
EXPORT_ALIAS(GC_debug_register_finalizer_ignore_self, GC_register_finalizer);
EXPORT_ALIAS(GC_debug_register_finalizer_no_order, GC_register_finalizer_no_order);

/* kgc holds back what an ordered finalizer's object leads to, but sees nothing in these. */
void finalizers_order_described(void)
{
    if (!described_exist())
        return;
    for (struct finalizer *entry = NULL; (entry = table_next(&finalizers, entry));) {
        if (entry->is_ordered && tag_of(entry->object) == DESCRIBED_TAG &&
            !kgc_is_marked(entry->object))
            described_mark_contents(entry->object);
    }
}

EXPORT int GC_should_invoke_finalizers(void)
{
    return kgc_has_queued_finalizers();
}

EXPORT int GC_invoke_finalizers(void)
{
    return LOAD(last_serial) ? (int)kgc_run_finalizers(INT32_MAX) : 0;
}

/* A finalizer that allocates does not start the next, or a long queue would fill the stack. */
bool finalizers_attend(void)
{
    if (LOAD(GC_finalize_on_demand)) {
        void (*notify)(void) = LOAD(GC_finalizer_notifier);
        if (notify && GC_should_invoke_finalizers())
            notify();
        return false;
    }
    if (is_finalizing)
        return false;
    is_finalizing = true;
    int count = GC_invoke_finalizers();
    is_finalizing = false;
    return count > 0;
}

EXPORT void GC_finalize_all(void)
{
    /* An index, since a finalizer that adds one can move the table. */
    for (size_t index = 0;;) {
        lock();
        bool can_go_on = index && index < finalizers.capacity;
        char *last = can_go_on ? finalizers.entries + index * finalizers.entry_size : NULL;
        char *entry = table_next(&finalizers, last);
        entry = entry ? entry : table_next(&finalizers, NULL);
        if (!entry)
            break;
        index = (size_t)(entry - finalizers.entries) / finalizers.entry_size;
        unlock_and_run((struct finalizer *)entry);
    }
    unlock();
}
