#include "model.h"

#define ABOUT "A %zu-byte object at %p"
#define OF(handle) (handle).record->shape.size, (handle).object

static kgc_ref *slot_of(struct handle handle, size_t slot)
{
    const struct shape *shape = &handle.record->shape;
    return (kgc_ref *)((char *)handle.object + shape->first_slot + slot * shape->slot_stride);
}

static uint64_t *stamp_of(struct handle handle)
{
    return (uint64_t *)((char *)handle.object + handle.record->shape.data);
}

/* Every access starts here, so every access checks the stamp. */
static void lock(struct handle handle)
{
    struct record *record = handle.record;
#ifdef __SANITIZE_THREAD__
    /* ThreadSanitizer holds signals back during pthread_mutex_lock, and the owner may be paused. */
    while (pthread_mutex_trylock(&record->lock) != 0)
        sched_yield();
#else
    pthread_mutex_lock(&record->lock);
#endif
    if (record->shape.data_size)
        REQUIRE(*stamp_of(handle) == record->stamp, ABOUT " has stamp %#lx, not %#lx", OF(handle),
                *stamp_of(handle), record->stamp);
}

static void unlock(struct handle handle)
{
    pthread_mutex_unlock(&handle.record->lock);
}

static struct handle add_record(void *object, const struct shape *shape, struct record **made)
{
    struct record *record = calloc(1, sizeof *record + shape->slots * sizeof(struct record *));
    REQUIRE(record);
    record->shape = *shape;
    record->holders = 1;
    record->address = object;
    record->next_made = *made;
    pthread_mutex_init(&record->lock, NULL);
    *made = record;
    return (struct handle){object, record};
}

struct handle make_object(uint64_t *random, struct record **made)
{
    struct shape shape;
    void *object = new_random_object(random, &shape);
    REQUIRE(object, "%s", kgc_last_error());
    struct handle handle = add_record(object, &shape, made);
    REQUIRE(is_all(object, shape.size, 0), ABOUT " is not zeroed", OF(handle));
    handle.record->serial = handle.record->stamp = random_next(random);
    if (shape.data_size) {
        *stamp_of(handle) = handle.record->stamp;
        fill_pattern(stamp_of(handle) + 1, shape.data_size - 8, handle.record->serial);
    }
    return handle;
}

struct handle make_roots(size_t count, struct record **made)
{
    struct shape shape = {.slots = count, .slot_stride = sizeof(kgc_ref), .is_roots = true};
    return add_record(new_roots(count), &shape, made);
}

static void check_shape(struct handle handle)
{
    const struct shape *shape = &handle.record->shape;
    REQUIRE((uintptr_t)handle.object % shape->alignment == 0, ABOUT, OF(handle));
    REQUIRE(kgc_type_of(handle.object) == shape->type, ABOUT, OF(handle));
    REQUIRE(kgc_count_of(handle.object) == shape->count, ABOUT, OF(handle));
    REQUIRE(kgc_size_of(handle.object) == shape->size, ABOUT, OF(handle));
}

struct handle resize_object(struct handle old, uint64_t *random, struct record **made)
{
    const struct shape *before = &old.record->shape;
    struct shape shape = *before;
    void *object = resize_at_random(random, old.object, &shape);
    REQUIRE(object, "%s", kgc_last_error());
    struct handle handle = add_record(object, &shape, made);
    struct record *record = handle.record;
    check_shape(handle);
    size_t kept = before->size < shape.size ? before->size : shape.size;
    REQUIRE(is_all((char *)object + kept, shape.size - kept, 0), ABOUT " has a dirty tail",
            OF(handle));

    size_t slots = before->slots < shape.slots ? before->slots : shape.slots;
    memcpy(record->children, old.record->children, slots * sizeof(struct record *));
    record->serial = old.record->serial;
    record->stamp = old.record->stamp;
    if (shape.data_size) {
        size_t data = before->data_size < shape.data_size ? before->data_size : shape.data_size;
        REQUIRE(has_pattern(stamp_of(handle) + 1, data - 8, record->serial), ABOUT " has changed",
                OF(handle));
        fill_pattern(stamp_of(handle) + 1, shape.data_size - 8, record->serial);
    }
    return handle;
}

struct handle hold_again(struct handle handle)
{
    struct record *record = handle.record;
    if (!record)
        return handle;
    lock(handle);
    if (record->holders++ > 0 || record->shape.is_fixed)
        REQUIRE(record->address == handle.object, ABOUT " is also at %p", OF(handle),
                record->address);
    record->address = handle.object;
    unlock(handle);
    if (!record->shape.is_roots)
        check_shape(handle);
    return handle;
}

void drop(struct handle handle)
{
    if (!handle.record)
        return;
    lock(handle);
    handle.record->holders--;
    unlock(handle);
    kgc_keep_alive(handle.object);
}

struct handle load_child(struct handle parent, size_t slot)
{
    lock(parent);
    struct handle child = {kgc_load(slot_of(parent, slot)), parent.record->children[slot]};
    unlock(parent);
    REQUIRE(!child.object == !child.record, ABOUT " has %p in slot %zu", OF(parent), child.object,
            slot);
    return hold_again(child);
}

void store_child(struct handle parent, size_t slot, struct handle child)
{
    lock(parent);
    kgc_store(slot_of(parent, slot), child.object);
    parent.record->children[slot] = child.record;
    unlock(parent);
}

void exchange_child(struct handle parent, size_t slot, struct handle expected, struct handle child)
{
    lock(parent);
    bool matches = parent.record->children[slot] == expected.record;
    REQUIRE(kgc_compare_exchange(slot_of(parent, slot), expected.object, child.object) == matches,
            ABOUT ", slot %zu, should have given %d", OF(parent), slot, matches);
    if (matches)
        parent.record->children[slot] = child.record;
    unlock(parent);
}

void copy_children(struct handle to, size_t to_slot, struct handle from, size_t from_slot,
                   size_t count)
{
    bool in_order = (uintptr_t)to.record < (uintptr_t)from.record;
    lock(in_order ? to : from);
    if (to.record != from.record)
        lock(in_order ? from : to);
    kgc_copy_refs(slot_of(to, to_slot), slot_of(from, from_slot), count);
    memmove(&to.record->children[to_slot], &from.record->children[from_slot],
            count * sizeof(struct record *));
    if (to.record != from.record)
        unlock(from);
    unlock(to);
}

void write_stamp(struct handle handle)
{
    lock(handle);
    if (handle.record->shape.data_size)
        *stamp_of(handle) = ++handle.record->stamp;
    unlock(handle);
}

void check_data(struct handle handle)
{
    size_t size = handle.record->shape.data_size;
    lock(handle);
    REQUIRE(!size || has_pattern(stamp_of(handle) + 1, size - 8, handle.record->serial),
            ABOUT " has changed", OF(handle));
    unlock(handle);
}
