#include "weak/ephemerons.h"

#include "memory/ref.h"
#include "objects/hashes.h"
#include "objects/weak_types.h"
#include "os/memory.h"

/* A table of this size stays mapped between cycles. */
#define FIRST_CAPACITY ((size_t)1 << 14)

/* Links hold an index plus one. */
struct waiter {
    kgc_weak *weak;
    uintptr_t key; /* 0 if no value depends on it */
    size_t next;
    size_t bucket; /* the first link of the bucket with this index */
};

PER_HEAP static struct table {
    struct waiter *waiters;
    size_t count;
    size_t capacity;
    size_t buckets; /* in use: a power of two, and no fewer than `count` */
} tables[CYCLE_KINDS];

static size_t *bucket_of(const struct table *table, uintptr_t key)
{
    return &table->waiters[mix_bits(key) & (table->buckets - 1)].bucket;
}

static void link_waiter(const struct table *table, size_t index)
{
    struct waiter *waiter = &table->waiters[index];
    if (!waiter->key)
        return;
    waiter->next = *bucket_of(table, waiter->key);
    *bucket_of(table, waiter->key) = index + 1;
}

static void unmap(struct table *table)
{
    os_unmap(table->waiters, table->capacity * sizeof *table->waiters);
    table->waiters = NULL;
    table->capacity = 0;
}

static bool grow(struct table *table)
{
    size_t buckets = max_size(2 * table->buckets, 16);
    if (buckets > table->capacity) {
        size_t capacity = max_size(4 * buckets, FIRST_CAPACITY);
        struct waiter *waiters = os_map(capacity * sizeof *waiters);
        if (!waiters)
            return false;
        for (size_t i = 0; i < table->count; i++)
            waiters[i] = table->waiters[i];
        unmap(table);
        table->waiters = waiters;
        table->capacity = capacity;
    }
    table->buckets = buckets;
    for (size_t i = 0; i < buckets; i++)
        table->waiters[i].bucket = 0;
    for (size_t i = 0; i < table->count; i++)
        link_waiter(table, i);
    return true;
}

static void flag_block(uintptr_t key, enum cycle_kind kind, bool has_keys)
{
    uint8_t *flags = &heap.block_flags[block_of(key).index];
    unsigned flag = BLOCK_HAS_KEYS << kind;
    store_relaxed(flags, (uint8_t)(has_keys ? *flags | flag : *flags & ~flag));
}

static void keep(struct trace *trace, kgc_ref *slot)
{
    if (slot)
        scan_slots(&trace->rules, &trace->stacks[0], slot, 1);
}

/* With no memory for the table, the reference is strong for this cycle. */
static void consider(struct trace *trace, kgc_weak *weak)
{
    struct table *table = &tables[trace->rules.kind];
    uintptr_t key = scan_white_target(&trace->rules, &weak->target);
    kgc_ref *value = dependent_slot(weak);
    if (!key || (table->count == table->buckets && !grow(table))) {
        keep(trace, &weak->target);
        keep(trace, value);
        return;
    }
    table->waiters[table->count].weak = weak;
    table->waiters[table->count].key = value ? key : 0;
    link_waiter(table, table->count++);
    if (value)
        flag_block(key, trace->rules.kind, true);
}

static void wake_waiters(struct trace *trace, uintptr_t key)
{
    const struct table *table = &tables[trace->rules.kind];
    for (size_t link = *bucket_of(table, key); link; link = table->waiters[link - 1].next) {
        if (table->waiters[link - 1].key == key)
            keep(trace, &((kgc_ephemeron *)table->waiters[link - 1].weak)->value);
    }
}

bool ephemerons_resolve(struct trace *trace)
{
    bool had_notes = false;
    for (unsigned i = 0; i < trace->size; i++) {
        for (struct segment *notes = NULL; (notes = mark_stack_take_notes(&trace->stacks[i]));) {
            for (const uintptr_t *note = notes->words; note < notes->words + notes->count; note++) {
                if (*note & SHADED_KEY)
                    wake_waiters(trace, *note - SHADED_KEY);
                else
                    consider(trace, (kgc_weak *)*note);
            }
            segment_free(notes);
            had_notes = true;
        }
    }
    return had_notes;
}

/* Meanwhile a thread may heal it, or set it to something that is not white. */
static bool clear_if_white(const struct trace *trace, kgc_ref *slot)
{
    for (;;) {
        kgc_ref seen = ref_read(slot);
        kgc_ref copy = seen;
        if (!scan_white_target(&trace->rules, &copy))
            return false;
        if (ref_replace(slot, seen, (kgc_ref){0}))
            return true;
    }
}

void ephemerons_clear_dead(struct trace *trace, struct trace *outer)
{
    const struct table *table = &tables[trace->rules.kind];
    for (const struct waiter *waiter = table->waiters; waiter < table->waiters + table->count;
         waiter++) {
        if (!clear_if_white(trace, &waiter->weak->target) || !waiter->key)
            continue;
        /* Like any store, this must not hide from the major cycle what it overwrites. */
        kgc_ref *value = dependent_slot(waiter->weak);
        if (outer)
            keep(outer, value);
        store_relaxed(&value->word_, 0);
    }
}

void ephemerons_forget(enum cycle_kind kind)
{
    struct table *table = &tables[kind];
    for (size_t i = 0; i < table->count; i++) {
        if (table->waiters[i].key)
            flag_block(table->waiters[i].key, kind, false);
    }
    if (table->capacity > FIRST_CAPACITY)
        unmap(table);
    table->count = table->buckets = 0;
}

void ephemerons_close(void)
{
    unmap(&tables[MINOR]);
    unmap(&tables[MAJOR]);
}
