#include "debug/check.h"

#include "debug/describe.h"
#include "marking/roots.h"
#include "objects/plain.h"
#include "os/report.h"
#include "threads/mutator.h"

void check_signature(const kgc_ref *slot, kgc_ref ref)
{
    if (is_object(ref.word_) && (ref.word_ & SIGNATURE_BITS) != slot_signature(slot))
        fatal("%s holds a reference that was copied with = or memcpy, or was overwritten. Use "
              "kgc_store or kgc_copy_refs.",
              describe_slot(slot).text);
}

/* The owner is read first: this thread's nursery can be retired between the two reads. */
static void check_owner(uintptr_t object, const char *call)
{
    if (!object || (own_mutator && nursery_holds(own_mutator->allocator.nursery, object)))
        return;
    full_fence();
    if (is_private(object))
        fatal("%s on %s, which is private to another thread. A pointer must reach this one through "
              "a kgc_ref, a handle, a pin or kgc_thread_start.",
              call, describe_object(object).text);
}

void check_slot(const kgc_ref *slot, const char *call)
{
    uintptr_t object = allocated_object_at((uintptr_t)slot);
    if (object && !object_declares(object, slot))
        fatal("%s on %s, which is an undeclared field. Name it in KGC_DEFINE_TYPE.", call,
              describe_slot(slot).text);
    if (!object && heap_contains((uintptr_t)slot))
        fatal("%s on %s. Was the only pointer to its object kept outside locals and kgc_refs?",
              call, describe_slot(slot).text);
    if (!object && !roots_contain(slot))
        fatal("%s on %s, which is neither a field nor a root. Register it with kgc_add_roots.",
              call, describe_slot(slot).text);
    check_owner(object, call);
    check_signature(slot, ref_read(slot));
}

void check_not_immediate(uintptr_t value, const kgc_ref *slot, const char *call)
{
    if (is_immediate(value))
        fatal("%s met the immediate or interior pointer %#lx for %s. Immediates need %s_value.",
              call, value, describe_slot(slot).text, call);
}

void check_object(const void *object, const kgc_ref *slot, const char *call)
{
    uintptr_t address = (uintptr_t)object;
    uintptr_t start = allocated_object_at(address);
    check_owner(start, call);
    if (start == address)
        return;
    struct description target = {""};
    if (slot)
        target = describe_slot(slot);
    const char *joint = slot ? " for " : "";
    if (start)
        fatal("%s got the interior pointer %p%s%s. It needs the start of %s.", call, object, joint,
              target.text, describe_object(start).text);
    fatal("%s got the %s pointer %p%s%s. It needs NULL or a live kgc object.", call,
          heap_contains(address) ? "dangling" : "foreign", object, joint, target.text);
}

static bool is_movable_object(uintptr_t address)
{
    return address && allocated_object_at(address) == address &&
           span_of(address)->traits.space == MOVABLE;
}

void check_plain_members(uintptr_t object)
{
    struct shape shape = object_shape(object);
    if (!shape.type)
        return;
    size_t size = shape.type->tail_stride_ ? shape.type->tail_offset_ : shape_size(shape);
    for (uintptr_t at = object; at + sizeof at <= object + size; at += sizeof at) {
        uintptr_t word = read_plain_word(at);
        uintptr_t address = ref_address((kgc_ref){word});
        bool is_ref = (word & SIGNATURE_BITS) && (word & (heap.colours[0] | heap.colours[1]));
        if (!(is_ref || word == address) || !is_movable_object(address) ||
            object_declares(object, (void *)at))
            continue;
        fatal("%s is an undeclared field that points to %s. Make it a kgc_ref, and name it in "
              "KGC_DEFINE_TYPE.",
              describe_slot((void *)at).text, describe_object(address).text);
    }
}
