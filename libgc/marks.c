/* Mark bits. In the pause they are kgc's own, and between pauses they say what the last one left
 * alive. kgc's bits cannot be cleared, or be set beside the collector, so a table holds what the
 * program has done to them. As in libgc, each collection starts afresh. */
#include "marking.h"
#include "table.h"

struct change {
    const void *object;
    bool is_marked;
};

static struct table changes = {.entry_size = sizeof(struct change), .grows_in_pause = true};

void marks_reset(void)
{
    table_clear(&changes);
}

void marks_forget(const void *object)
{
    struct change *change = table_find(&changes, object);
    if (change)
        table_remove(&changes, change);
}

bool was_marked_by_program(const void *object)
{
    const struct change *change = table_find(&changes, object);
    return change && change->is_marked;
}

static bool is_uncollectable(const void *object)
{
    return kgc_object_at_(object).flags & KGC_UNCOLLECTABLE_;
}

/* libgc asks for roots before it traces, and a hook may skip an object that it finds marked. So
 * there it is not told what kgc has already reached. */
static bool is_marked(const void *object)
{
    const struct change *change = table_find(&changes, object);
    if (change)
        return change->is_marked;
    if (was_kept_to_disclaim(object))
        return false;
    if (is_in_pause() ? !is_pushing_roots() && kgc_is_marked(object) : kgc_is_survivor_(object))
        return true;
    return is_uncollectable(object);
}

/* libgc wants the caller to hold the lock, but many do not. */
EXPORT int GC_is_marked(const void *address)
{
    bool took_lock = lock_unless_held();
    const void *object = kgc_base_of(address);
    bool result = object && is_marked(object);
    unlock_if(took_lock);
    return result;
}

static void change_bit(const void *address, bool is_set)
{
    bool took_lock = lock_unless_held();
    const void *object = kgc_base_of(address);
    if (object && is_set)
        mark(object);
    /* Without memory for an entry, the object is still kept. */
    struct change *change = object ? table_add(&changes, object) : NULL;
    if (change)
        change->is_marked = is_set;
    unlock_if(took_lock);
}

EXPORT void GC_set_mark_bit(const void *address)
{
    change_bit(address, true);
}

EXPORT void GC_clear_mark_bit(const void *address)
{
    change_bit(address, false);
}

EXPORT void GC_enumerate_reachable_objects_inner(void (*visit)(void *, size_t, void *), void *data)
{
    bool took_lock = lock_unless_held();
    for (void *object = NULL; (object = kgc_next_survivor_(object));) {
        if (is_marked(object))
            visit(object, size_of(object), data);
    }
    unlock_if(took_lock);
}
