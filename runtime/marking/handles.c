#include "marking/handles.h"

#include "threads/request.h"

PER_HEAP struct registry handles = REGISTRY_OF(struct handle);

/* The slot of a free one is NULL. */
void handles_visit(roots_visitor *visit, void *context, bool young_only)
{
    for (size_t i = 0, count = registry_count(&handles); i < count; i++) {
        struct handle *handle = registry_at(&handles, i);
        if (is_object(ref_read(&handle->slot).word_) &&
            (!young_only || may_refer_to_young(load_relaxed(&handle->record.link))))
            visit(context, &handle->slot, 1);
    }
}
