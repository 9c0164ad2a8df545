/* The load and store barriers, beyond their inline paths, and the calls that are built on them. */
#include "api/entry.h"
#include "debug/check.h"
#include "evacuation/copy.h"

ALWAYS_INLINE bool is_stale(kgc_ref ref)
{
    return ref_has_colour(ref, other_colour(kgc_self_.colour));
}

static uintptr_t final_address(struct mutator *self, uintptr_t object)
{
    const struct forwarding *table = forwarding_of(object);
    uintptr_t *entry = table ? forwarding_entry(table, object) : NULL;
    if (!entry)
        return object;
    struct copier copier = {&self->allocator, kgc_self_.cards, false};
    return settle_object(&copier, table, entry, object);
}

/* What the slot holds, with the good colour. It may answer a handshake. */
ALWAYS_INLINE kgc_ref read_and_heal(struct mutator *self, const kgc_ref *slot)
{
    for (;;) {
        kgc_ref ref = ref_read(slot);
        if (!is_stale(ref))
            return ref;
        /* It may be this thread that is behind. Answering makes `ref` worthless. */
        if (unlikely(owes_answer(self))) {
            catch_up(self);
            continue;
        }
        kgc_ref healed = ref_healed(ref, final_address(self, ref_address(ref)), kgc_self_.colour);
        ref_replace((kgc_ref *)slot, ref, healed);
        return healed;
    }
}

ALWAYS_INLINE void log_store(struct mutator *self, kgc_ref overwritten, uintptr_t object)
{
    if (self->barrier == BARRIER_OFF)
        return;
    if (!ref_is_null(overwritten)) {
        uintptr_t address = ref_address(overwritten);
        log_object(&self->log, is_stale(overwritten) ? forwarded_address(address) : address);
    }
    if (self->barrier == BARRIER_SNOOP && object)
        log_object(&self->log, object);
}

ALWAYS_INLINE void write_slot(struct mutator *self, kgc_ref *slot, uintptr_t object)
{
    log_store(self, ref_read(slot), object);
    store_release(&slot->word_, ref_for_slot(slot, object, kgc_self_.colour).word_);
    if (object)
        kgc_dirty_card_(&kgc_self_, slot);
}

static NOINLINE void check_store(const kgc_ref *slot, const void *object, const char *call)
{
    check_slot(slot, call);
    check_object(object, slot, call);
}

void *kgc_load_slow_(const kgc_ref *slot)
{
    struct mutator *self = enter();
    if (unlikely(heap.signs_refs))
        check_slot(slot, "kgc_load");
    return leave_with(ref_address(read_and_heal(self, slot)));
}

void kgc_store_slow_(kgc_ref *slot, void *object)
{
    struct mutator *self = enter();
    if (unlikely(heap.signs_refs))
        check_store(slot, object, "kgc_store");
    write_slot(self, slot, (uintptr_t)object);
    leave();
}

bool kgc_compare_exchange(kgc_ref *slot, void *expected, void *desired)
{
    struct mutator *self = enter();
    if (unlikely(heap.signs_refs))
        check_store(slot, desired, __func__);
    /* Words can differ for one object and be equal for two, until they are healed. During a flip
     * the slot can go stale again, so a failed swap decides nothing. */
    kgc_ref seen;
    bool matches = false;
    full_fence(); /* a mismatch is sequentially consistent too */
    do {
        seen = read_and_heal(self, slot);
        matches = ref_address(seen) == (uintptr_t)expected;
    } while (matches &&
             !ref_replace(slot, seen, ref_for_slot(slot, (uintptr_t)desired, kgc_self_.colour)));
    if (matches) {
        log_store(self, seen, (uintptr_t)desired);
        kgc_dirty_card_(&kgc_self_, slot);
    }
    leave();
    return matches;
}

void kgc_copy_refs(kgc_ref *to, const kgc_ref *from, size_t count)
{
    bool goes_up = (uintptr_t)to - (uintptr_t)from >= count * sizeof *to;
    struct mutator *self = enter();
    for (size_t done = 0; done < count; done++) {
        size_t i = goes_up ? done : count - 1 - done;
        if (unlikely(load_relaxed(&kgc_self_.poll)))
            catch_up(self);
        if (unlikely(heap.signs_refs)) {
            check_slot(&from[i], __func__);
            check_slot(&to[i], __func__);
        }
        write_slot(self, &to[i], ref_address(read_and_heal(self, &from[i])));
    }
    /* The loop may have come to hold only addresses outside the two objects. */
    kgc_keep_alive(to);
    kgc_keep_alive(from);
    leave();
}
