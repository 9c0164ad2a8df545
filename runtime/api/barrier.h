/* The load and store barriers, for the library's own calls. They need the busy flag. */
#ifndef KGC_API_BARRIER_H
#define KGC_API_BARRIER_H

#include "api/entry.h"
#include "evacuation/copy.h"
#include "memory/ref.h"
#include "os/callout.h"
#include "policy/privacy.h"

ALWAYS_INLINE bool is_stale(kgc_ref ref)
{
    return ref_has_colour(ref, other_colour(kgc_self_.colour)) && !is_immediate(ref.word_);
}

/* For a thread that has answered the current round. */
kgc_ref heal_slot(struct mutator *self, kgc_ref *slot, kgc_ref stale);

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
        return heal_slot(self, (kgc_ref *)slot, ref);
    }
}

ALWAYS_INLINE void log_store(struct mutator *self, kgc_ref overwritten, uintptr_t value)
{
    if (self->barrier == BARRIER_OFF)
        return;
    if (is_object(overwritten.word_)) {
        uintptr_t address = ref_address(overwritten);
        log_object(&self->satb, is_stale(overwritten) ? forwarded_address(address) : address);
    }
    if (self->barrier == BARRIER_SNOOP && is_object(value))
        log_object(&self->satb, value);
}

/* Comes before a value is put anywhere but in a private object. */
ALWAYS_INLINE void publish(struct mutator *self, uintptr_t value)
{
    if (self->privacy.is_on && is_object(value) && is_private(value))
        privacy_publish(self, value);
}

ALWAYS_INLINE void publish_for_slot(struct mutator *self, const kgc_ref *slot, uintptr_t value)
{
    if (self->privacy.is_on && !kgc_is_own_private_(self->paths, slot))
        publish(self, value);
}

ALWAYS_INLINE void write_slot(struct mutator *self, kgc_ref *slot, uintptr_t value)
{
    publish_for_slot(self, slot, value);
    log_store(self, ref_read(slot), value);
    store_release(&slot->word_, ref_for_slot(slot, value, kgc_self_.colour).word_);
    if (is_object(value))
        kgc_dirty_card_(&kgc_self_, slot);
}

/* In place of a load, inside a callback. It needs no busy flag. */
ALWAYS_INLINE void *peek(const kgc_ref *slot)
{
    return (void *)peek_slot(slot, heap.colours[current_request().colour]);
}

/* In checking mode, aborts unless it is NULL, an immediate or the start of an object. */
void check_value(const void *value, const kgc_ref *slot, const char *call);

#endif
