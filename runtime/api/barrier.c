/* The load and store barriers, beyond their inline paths, and the calls that are built on them. */
#include "api/barrier.h"

#include "debug/check.h"
#include "threads/delays.h"

/* Reading the clock costs more than a heal that copies nothing, so those are sampled. */
enum { HEALS_PER_SAMPLE = 64 };

kgc_ref heal_slot(struct mutator *self, kgc_ref *slot, kgc_ref stale)
{
    uint64_t since = unlikely(++self->heals % HEALS_PER_SAMPLE == 0) ? now_ns() : 0;
    uint64_t weight = HEALS_PER_SAMPLE;
    uintptr_t object = ref_address(stale);
    const struct forwarding *table = forwarding_of(object);
    uintptr_t *entry = table ? forwarding_entry(table, object) : NULL;
    if (entry && !is_final(load_relaxed(entry))) {
        since = since ? since : now_ns();
        weight = 1;
    }
    if (entry)
        object = settle_object(&(struct copier){&self->allocator, kgc_self_.cards, false}, table,
                               entry, object);
    kgc_ref healed = ref_healed(stale, object, kgc_self_.colour);
    ref_replace(slot, stale, healed);
    if (since)
        delay_record_sample(KGC_DELAY_BARRIER, since, weight);
    return healed;
}

void check_value(const void *value, const kgc_ref *slot, const char *call)
{
    if (unlikely(heap.signs_refs) && !is_immediate((uintptr_t)value))
        check_object(value, slot, call);
}

static void check_store(const kgc_ref *slot, const void *value, const char *call)
{
    if (likely(!heap.signs_refs))
        return;
    check_slot(slot, call);
    check_value(value, slot, call);
}

ALWAYS_INLINE void *load(const kgc_ref *slot, const char *call)
{
    if (unlikely(current_callout))
        return peek(slot);
    struct mutator *self = enter(call);
    if (unlikely(heap.signs_refs))
        check_slot(slot, call);
    return leave_with(ref_value(read_and_heal(self, slot)));
}

void *kgc_load_slow_(const kgc_ref *slot)
{
    void *object = load(slot, "kgc_load");
    if (unlikely(heap.signs_refs))
        check_not_immediate((uintptr_t)object, slot, "kgc_load");
    return object;
}

void *kgc_load_value_slow_(const kgc_ref *slot)
{
    return load(slot, "kgc_load_value");
}

ALWAYS_INLINE void store(kgc_ref *slot, void *value, const char *call)
{
    struct mutator *self = enter(call);
    check_store(slot, value, call);
    write_slot(self, slot, (uintptr_t)value);
    leave();
}

void kgc_store_slow_(kgc_ref *slot, void *object)
{
    if (unlikely(heap.signs_refs))
        check_not_immediate((uintptr_t)object, slot, "kgc_store");
    store(slot, object, "kgc_store");
}

void kgc_store_value_slow_(kgc_ref *slot, void *value)
{
    store(slot, value, "kgc_store_value");
}

/* Returns the value that it saw, which it replaced unless that was not the one `expected`. */
static void *swap(kgc_ref *slot, void *const *expected, void *desired, const char *call)
{
    struct mutator *self = enter(call);
    check_store(slot, desired, call);
    /* Words can differ for one object and be equal for two, until they are healed. During a flip
     * the slot can go stale again, so a failed swap decides nothing. */
    publish_for_slot(self, slot, (uintptr_t)desired);
    kgc_ref seen;
    bool matches = false;
    full_fence(); /* a mismatch is sequentially consistent too */
    do {
        seen = read_and_heal(self, slot);
        matches = !expected || ref_value(seen) == (uintptr_t)*expected;
    } while (matches &&
             !ref_replace(slot, seen, ref_for_slot(slot, (uintptr_t)desired, kgc_self_.colour)));
    if (matches) {
        log_store(self, seen, (uintptr_t)desired);
        kgc_dirty_card_(&kgc_self_, slot);
    }
    return leave_with(ref_value(seen));
}

bool kgc_compare_exchange(kgc_ref *slot, void *expected, void *desired)
{
    return swap(slot, &expected, desired, __func__) == expected;
}

void *kgc_exchange(kgc_ref *slot, void *desired)
{
    return swap(slot, NULL, desired, __func__);
}

void kgc_copy_refs(kgc_ref *to, const kgc_ref *from, size_t count)
{
    bool goes_up = (uintptr_t)to - (uintptr_t)from >= count * sizeof *to;
    struct mutator *self = enter(__func__);
    for (size_t done = 0; done < count; done++) {
        size_t i = goes_up ? done : count - 1 - done;
        if (unlikely(load_relaxed(&kgc_self_.poll)))
            catch_up(self);
        if (unlikely(heap.signs_refs)) {
            check_slot(&from[i], __func__);
            check_slot(&to[i], __func__);
        }
        write_slot(self, &to[i], ref_value(read_and_heal(self, &from[i])));
    }
    /* The loop may have come to hold only addresses outside the two objects. */
    kgc_keep_alive(to);
    kgc_keep_alive(from);
    leave();
}
