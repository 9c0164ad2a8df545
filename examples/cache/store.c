#include "store.h"

#include "clock.h"
#include "counters.h"
#include "eviction.h"
#include "settings.h"
#include "shard.h"

#include <pthread.h>

KGC_DEFINE_TYPE_WITH_BYTES(item_type, struct item, bytes);

/* From the deadline until it is NEVER again, readers miss and writers wait for the flush. */
static struct {
    pthread_mutex_t lock;
    _Atomic int64_t deadline;
} flush = {PTHREAD_MUTEX_INITIALIZER, NEVER};

static void flush_if_due(int64_t now)
{
    if (flush.deadline > now)
        return;
    pthread_mutex_lock(&flush.lock);
    if (flush.deadline <= now) {
        for (size_t i = 0; i < shards_count(); i++)
            shard_clear(shard_at(i));
        flush.deadline = NEVER;
    }
    pthread_mutex_unlock(&flush.lock);
}

void store_flush(int64_t deadline)
{
    int64_t now = now_ms();
    /* A flush that is due has already hidden its items, so it cannot be called off. */
    for (bool is_set = false; !is_set;) {
        flush_if_due(now);
        pthread_mutex_lock(&flush.lock);
        is_set = flush.deadline > now;
        if (is_set)
            flush.deadline = deadline;
        pthread_mutex_unlock(&flush.lock);
    }
    flush_if_due(now);
}

void store_sweep(void)
{
    int64_t now = now_ms();
    flush_if_due(now);
    for (size_t i = 0; i < shards_count(); i++)
        count(RECLAIMED, shard_sweep(shard_at(i), now));
}

static void note_use(struct slot *slot)
{
    uint32_t now = (uint32_t)shards_version();
    /* Readers of a hot key would otherwise pass its cache line to and fro. */
    if (slot->used_at != now)
        atomic_store_explicit(&slot->used_at, now, memory_order_relaxed);
}

const struct item *store_get(struct text key)
{
    int64_t now = now_ms();
    if (flush.deadline <= now)
        return NULL;
    struct key hashed;
    const struct shard *shard = shard_of(key, &hashed);
    struct entry entry = table_find(shard_table(shard), hashed);
    if (!entry.item || entry.item->expires <= now)
        return NULL;
    note_use(entry.slot);
    return entry.item;
}

/* A key whose shard is locked. It points into the heap, so it must be a local. */
struct edit {
    struct shard *shard;
    struct key key;
    struct entry old; /* never an expired item */
};

static struct edit begin_edit(struct text key)
{
    int64_t now = now_ms();
    flush_if_due(now);
    struct edit edit;
    edit.shard = shard_of(key, &edit.key);
    shard_lock(edit.shard);
    edit.old = table_find(shard_table(edit.shard), edit.key);
    if (edit.old.item && edit.old.item->expires <= now) {
        shard_remove(edit.shard, edit.old);
        count(RECLAIMED, 1);
        edit.old = (struct entry){0};
    }
    return edit;
}

static void end_edit(const struct edit *edit)
{
    shard_unlock(edit->shard);
    if (!settings.never_evicts)
        evict_down_to(settings.memory_limit);
}

/* The value is `head` and then `tail`. Nobody frees the old item: readers may still have it. */
static enum outcome write_item(const struct edit *edit, uint32_t flags, int64_t expires,
                               struct text head, struct text tail)
{
    struct text key = edit->key.text;
    size_t length = head.length + tail.length;
    if (length > settings.largest_value)
        return TOO_LARGE;
    /* Threads that write at once may each pass the limit by an item. */
    size_t old_length = edit->old.item ? edit->old.item->value_length : 0;
    bool grows = !edit->old.item || length > old_length;
    if (settings.never_evicts && grows &&
        shards_bytes() + length - old_length > settings.memory_limit)
        return NO_MEMORY;
    struct item *item = kgc_new_flexible(&item_type, key.length + length);
    if (!item)
        return NO_MEMORY;
    atomic_init(&item->expires, expires);
    item->flags = flags;
    item->key_length = (uint8_t)key.length;
    item->value_length = (uint32_t)length;
    memcpy(item->bytes, key.bytes, key.length);
    memcpy(item->bytes + key.length, head.bytes, head.length);
    memcpy(item->bytes + key.length + head.length, tail.bytes, tail.length);
    if (!shard_put(edit->shard, edit->key, edit->old, item))
        return NO_MEMORY;
    count(TOTAL_ITEMS, 1);
    return DONE;
}

static enum outcome put(const struct edit *edit, const struct request *request, struct text value)
{
    const struct item *old = edit->old.item;
    enum command command = request->command;
    if (command == ADD && old) {
        note_use(edit->old.slot);
        return NOT_STORED;
    }
    if (command != SET && command != ADD && !old)
        return command == CAS ? NOT_FOUND : NOT_STORED;
    if (command == CAS && old->version != request->number)
        return EXISTS;
    if (command == APPEND)
        return write_item(edit, old->flags, old->expires, item_value(old), value);
    if (command == PREPEND)
        return write_item(edit, old->flags, old->expires, value, item_value(old));
    return write_item(edit, request->flags, deadline_of(request->seconds), value, text_of(""));
}

enum outcome store_put(const struct request *request, struct text value)
{
    struct edit edit = begin_edit(request->key);
    enum outcome outcome = put(&edit, request, value);
    end_edit(&edit);
    return outcome;
}

static enum outcome adjust(const struct edit *edit, const struct request *request, uint64_t *number)
{
    const struct item *old = edit->old.item;
    if (!old)
        return NOT_FOUND;
    /* memcached pads numbers with spaces, and clients copy them. */
    struct text rest = item_value(old);
    if (!parse_number(take_word(&rest), UINT64_MAX, number) || take_word(&rest).length > 0)
        return NOT_A_NUMBER;
    if (request->command == INCR)
        *number += request->number;
    else
        *number -= request->number < *number ? request->number : *number;
    struct digits digits;
    return write_item(edit, old->flags, old->expires, format_number(*number, &digits), text_of(""));
}

enum outcome store_adjust(const struct request *request, uint64_t *result)
{
    struct edit edit = begin_edit(request->key);
    enum outcome outcome = adjust(&edit, request, result);
    end_edit(&edit);
    return outcome;
}

const struct item *store_touch(struct text key, int64_t expires)
{
    struct edit edit = begin_edit(key);
    if (edit.old.item) {
        shard_set_expiry(edit.shard, edit.old.item, expires);
        note_use(edit.old.slot);
    }
    end_edit(&edit);
    return edit.old.item;
}

bool store_delete(struct text key)
{
    struct edit edit = begin_edit(key);
    if (edit.old.item)
        shard_remove(edit.shard, edit.old);
    end_edit(&edit);
    return edit.old.item != NULL;
}
