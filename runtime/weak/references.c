/* Weak references and ephemerons. */
#include "weak/references.h"

#include "api/barrier.h"
#include "os/report.h"
#include "threads/delays.h"
#include "weak/gate.h"

void require_type(const void *object, const kgc_type *type, const char *call)
{
    if (kgc_type_of(object) != type)
        fatal("%s got %p, which is no %s", call, object, type->name_);
}

static NOINLINE void await_verdict(struct mutator *self, uint32_t ticket)
{
    uint64_t since = now_ns();
    call_parked(self, weak_gate_await, &ticket);
    delay_record(KGC_DELAY_BARRIER, since);
}

static void *read_weakly(const kgc_weak *weak, const char *call)
{
    if (unlikely(current_callout))
        return peek(&weak->target);
    struct mutator *self = enter(call);
    for (uint32_t ticket = 0;; await_verdict(self, ticket)) {
        uintptr_t target = ref_value(read_and_heal(self, &weak->target));
        enum verdict verdict =
            is_object(target) ? weak_gate_admit(&self->satb, target, &ticket) : TARGET_LIVES;
        if (verdict != TARGET_IS_UNDECIDED)
            return leave_with(verdict == TARGET_LIVES ? target : 0);
    }
}

/* What the caller holds is alive, and any other target goes no further, so this needs no gate. */
bool has_target(const kgc_weak *weak, const void *held, const char *call)
{
    if (unlikely(current_callout))
        return peek(&weak->target) == held;
    bool is_same = ref_value(read_and_heal(enter(call), &weak->target)) == (uintptr_t)held;
    leave();
    return is_same;
}

/* It does not log what it overwrites, which may be dead. Whoever read that has passed the gate. */
void write_weakly(kgc_weak *weak, void *target, const char *call)
{
    struct mutator *self = enter(call);
    check_value(target, &weak->target, call);
    publish_for_slot(self, &weak->target, (uintptr_t)target);
    log_store(self, (kgc_ref){0}, (uintptr_t)target);
    store_release(&weak->target.word_,
                  ref_for_slot(&weak->target, (uintptr_t)target, kgc_self_.colour).word_);
    kgc_dirty_card_(&kgc_self_, &weak->target);
    leave();
}

static void *new_weak(const kgc_type *type, void *target, const char *call)
{
    kgc_weak *weak = attach_for(call) ? NULL : kgc_new(type);
    if (weak) {
        weak_gate_note_use();
        write_weakly(weak, target, call);
    }
    return weak;
}

kgc_weak *kgc_new_weak(void *target)
{
    return new_weak(&weak_type, target, __func__);
}

void *kgc_weak_get(const kgc_weak *weak)
{
    require_type(weak, &weak_type, __func__);
    return read_weakly(weak, __func__);
}

void kgc_weak_set(kgc_weak *weak, void *target)
{
    require_type(weak, &weak_type, __func__);
    write_weakly(weak, target, __func__);
}

kgc_ephemeron *kgc_new_ephemeron(void *key, void *value)
{
    kgc_ephemeron *ephemeron = new_weak(&ephemeron_type, key, __func__);
    if (ephemeron && key)
        kgc_store_value(&ephemeron->value, value);
    kgc_keep_alive(key);
    return ephemeron;
}

static void *key_of(const kgc_ephemeron *ephemeron, const char *call)
{
    require_type(ephemeron, &ephemeron_type, call);
    return read_weakly(&ephemeron->key, call);
}

void *kgc_ephemeron_key(const kgc_ephemeron *ephemeron)
{
    return key_of(ephemeron, __func__);
}

/* While a thread holds the key, the value is an ordinary field. */
void *kgc_ephemeron_value(const kgc_ephemeron *ephemeron)
{
    void *key = key_of(ephemeron, __func__);
    void *value = key ? kgc_load_value(&ephemeron->value) : NULL;
    kgc_keep_alive(key);
    return value;
}

bool kgc_ephemeron_set_value(kgc_ephemeron *ephemeron, void *value)
{
    forbid_in_callout(__func__);
    void *key = key_of(ephemeron, __func__);
    if (key)
        kgc_store_value(&ephemeron->value, value);
    kgc_keep_alive(key);
    return key;
}
