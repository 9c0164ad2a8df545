/* Handles, pins and identity hashes: what native code uses to hold on to an object. */
#include "marking/handles.h"

#include "api/barrier.h"
#include "objects/hashes.h"
#include "os/report.h"
#include "policy/settings.h"
#include "threads/pins.h"

#include <errno.h>

static struct handle *find(const kgc_handle *name, const char *call)
{
    struct handle *handle = registry_find(&handles, name);
    if (!handle)
        fatal("%s got %s", call,
              name ? "a handle that was already freed, or was never made" : "NULL for a handle");
    return handle;
}

static void set(struct mutator *self, struct handle *handle, void *value, const char *call)
{
    check_value(value, NULL, call);
    store_relaxed(&handle->record.link, status_of(self).round);
    write_slot(self, &handle->slot, (uintptr_t)value);
}

kgc_handle *kgc_handle_new(void *value)
{
    if (try_to_enter(__func__))
        return leave_with(0);
    struct handle *handle = registry_take(&handles, most_records());
    if (handle)
        set(own_mutator, handle, value, __func__);
    else
        registry_report_full(&handles, "handle");
    leave();
    return handle ? registry_name(&handles, handle) : NULL;
}

void *kgc_handle_get(const kgc_handle *handle)
{
    if (unlikely(current_callout))
        return peek(&find(handle, __func__)->slot);
    struct mutator *self = enter(__func__);
    return leave_with(ref_value(read_and_heal(self, &find(handle, __func__)->slot)));
}

void kgc_handle_set(kgc_handle *handle, void *value)
{
    struct mutator *self = enter(__func__);
    set(self, find(handle, __func__), value, __func__);
    leave();
}

void kgc_handle_free(kgc_handle *handle)
{
    if (!handle)
        return;
    struct mutator *self = enter(__func__);
    struct handle *record = find(handle, __func__);
    write_slot(self, &record->slot, 0);
    registry_release(&handles, record);
    leave();
}

int kgc_pin(void *object)
{
    int error = try_to_enter(__func__);
    uintptr_t address = (uintptr_t)object;
    if (!error && is_object(address) && allocated_object_at(address) != address) {
        error = fail(EINVAL, "kgc_pin got %p, which is not the start of a kgc object", object);
    } else if (!error && is_object(address)) {
        publish(own_mutator, address);
        if (!pins_add(address, most_records()))
            error = fail_quietly(ENOMEM, "no memory to pin an object");
    }
    leave();
    return error;
}

void kgc_unpin(void *object)
{
    enter(__func__);
    if (is_object((uintptr_t)object) && !pins_remove((uintptr_t)object))
        fatal("kgc_unpin got %p, which is not pinned", object);
    leave();
}

uint32_t kgc_identity_hash(const void *value)
{
    if (!is_object((uintptr_t)value))
        return mix_bits((uintptr_t)value);
    check_value(value, NULL, __func__);
    uint32_t hash = hash_of((uintptr_t)value);
    kgc_keep_alive(value);
    return hash;
}
