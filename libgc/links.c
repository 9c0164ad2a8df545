/* Disappearing links. A short one is cleared before finalizers revive anything, and a long one
 * after. The program reads them with no barrier, so both happen in the pause. */
#include "marking.h"
#include "table.h"

struct link {
    void **slot;
    const void *target;
    const void *holder; /* the object that the slot lies in, or NULL */
};

static struct table short_links = {.entry_size = sizeof(struct link)};
static struct table long_links = {.entry_size = sizeof(struct link)};

static void check_slot(void **slot, const char *call)
{
    if (!slot || (uintptr_t)slot % sizeof *slot)
        die("%s got %p for a link. It needs an aligned address.", call, (void *)slot);
}

/* The caller holds the lock. */
static int put(struct table *links, void **slot, const void *target)
{
    struct link *link = table_add(links, slot);
    if (!link)
        return NO_MEMORY;
    int result = link->target ? DUPLICATE : SUCCESS;
    *link = (struct link){slot, target, kgc_base_of(slot)};
    return result;
}

/* An immediate stands for a target outside the heap. */
static int add(struct table *links, void **slot, const void *address, const char *call)
{
    check_slot(slot, call);
    start();
    const void *target = object_at(address);
    lock();
    int result = put(links, slot, target ? target : kgc_from_integer(0));
    unlock();
    return result;
}

static int forget(struct table *links, void **slot)
{
    lock();
    struct link *link = table_find(links, slot);
    if (link)
        table_remove(links, link);
    unlock();
    return link != NULL;
}

static int move_locked(struct table *links, void **from, void **to)
{
    const struct link *link = table_find(links, from);
    if (!link)
        return NOT_FOUND;
    if (from == to)
        return SUCCESS;
    int result = table_find(links, to) ? DUPLICATE : put(links, to, link->target);
    if (result == SUCCESS)
        table_remove(links, table_find(links, from));
    return result;
}

static int move(struct table *links, void **from, void **to, const char *call)
{
    check_slot(to, call);
    lock();
    int result = move_locked(links, from, to);
    unlock();
    return result;
}

static void clear_dead(struct table *links)
{
    for (struct link *link = NULL; (link = table_next(links, link));) {
        if (!kgc_is_immediate(link->target) && is_dead(link->target)) {
            /* The blocks of a holder that the program has freed may have gone to others. */
            if (!link->holder || kgc_base_of(link->slot) == link->holder)
                *link->slot = NULL;
            table_remove(links, link);
        }
    }
}

static void forget_those_in_dead_objects(struct table *links)
{
    for (struct link *link = NULL; (link = table_next(links, link));) {
        if (link->holder && is_dead(link->holder))
            table_remove(links, link);
    }
}

void links_clear_short(void)
{
    clear_dead(&short_links);
}

void links_clear_long(void)
{
    clear_dead(&long_links);
}

void links_forget_those_in_dead_objects(void)
{
    forget_those_in_dead_objects(&short_links);
    forget_those_in_dead_objects(&long_links);
}

static void dump(const struct table *links, const char *length)
{
    GC_printf("%zu %s links\n", links->count, length);
    for (struct link *link = NULL; (link = table_next(links, link));)
        GC_printf("  %p to %p\n", (void *)link->slot, link->target);
}

void links_dump(void)
{
    dump(&short_links, "short");
    dump(&long_links, "long");
}

EXPORT int GC_general_register_disappearing_link(void **slot, const void *target)
{
    return add(&short_links, slot, target, __func__);
}

EXPORT int GC_register_disappearing_link(void **slot)
{
    if (!kgc_base_of(slot))
        die("%s got %p, which is not in an object", __func__, (void *)slot);
    return add(&short_links, slot, slot, __func__);
}

EXPORT int GC_register_long_link(void **slot, const void *target)
{
    return add(&long_links, slot, target, __func__);
}

EXPORT int GC_unregister_disappearing_link(void **slot)
{
    return forget(&short_links, slot);
}

EXPORT int GC_unregister_long_link(void **slot)
{
    return forget(&long_links, slot);
}

EXPORT int GC_move_disappearing_link(void **from, void **to)
{
    return move(&short_links, from, to, __func__);
}

EXPORT int GC_move_long_link(void **from, void **to)
{
    return move(&long_links, from, to, __func__);
}
