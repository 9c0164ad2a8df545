/* kgc_resize: in place where the span has room, by remapping where the object is large, and
 * otherwise by copying. */
#include "api/allocate.h"
#include "api/entry.h"
#include "assists/assist.h"
#include "debug/check.h"
#include "memory/backing.h"
#include "memory/blocks.h"
#include "objects/weak_types.h"
#include "os/fork_gate.h"
#include "policy/background.h"
#include "policy/collector.h"
#include "policy/settings.h"
#include "policy/slow_path.h"

#include <errno.h>
#include <string.h>

/* Remapping copies up to two partial chunks, so it needs more than that to win. */
#define SMALLEST_REMAPPED (8 * MIB)

struct resizing {
    uintptr_t object;
    struct shape before;
    struct shape after;
    size_t kept; /* bytes */
};

/* The rest of a span of one object is zero, and a marker reads the count whole. */
static bool grow_in_place(const struct resizing *resizing)
{
    struct span *span = span_of(resizing->object);
    if (span->size_class != NO_CLASS || is_headerless(resizing->object) ||
        header_for(resizing->after) != object_header(resizing->object) ||
        resizing->after.count < resizing->before.count ||
        shape_size(resizing->after) >
            span->geometry.cell - HEADER - (span->traits.space != MOVABLE))
        return false;
    store_relaxed(&span->count, resizing->after.count);
    return true;
}

static void *prepare_parked(void *remap)
{
    fork_gate_enter();
    bool is_prepared = row_remap_prepare(remap);
    fork_gate_leave();
    return is_prepared ? remap : NULL;
}

static void *start_threads_parked(void *unused)
{
    background_start();
    return unused;
}

/* With anonymous memory the assist needs a descriptor, which comes with kgc's threads. */
static bool can_remap(struct mutator *self)
{
    if (backing == &anonymous_backing && assist_mode(REMAP) != ASSIST_OFF &&
        !collector_has_thread())
        call_parked(self, start_threads_parked, NULL);
    return assist_is_in_use(REMAP);
}

/* References may change places in bulk only while no marking runs. The new object is then young,
 * so the next cycle traces all of it, and the old one has none left. */
static bool may_move_slots(const struct mutator *self, struct shape shape)
{
    return !shape_has_refs(shape) || (self->barrier == BARRIER_OFF && !heap.signs_refs);
}

static void copy_around_remap(const struct resizing *resizing, const struct row_remap *remap,
                              size_t offset)
{
    size_t head = CHUNK - remap->source % CHUNK;
    size_t tail = head + remap->chunks * CHUNK;
    memcpy((void *)remap->start, (void *)remap->source, head);
    memcpy((void *)(remap->start + tail), (void *)(remap->source + tail),
           offset + resizing->kept - tail);
}

static uintptr_t resize_by_remapping(struct mutator *self, const struct resizing *resizing)
{
    const struct span *span = span_of(resizing->object);
    struct geometry geometry = geometry_for_one(shape_size(resizing->after), span->geometry.first);
    struct row_remap remap = {.source = span_start(span), .blocks = geometry.blocks};
    remap.chunks = (resizing->object + resizing->kept) / CHUNK - remap.source / CHUNK - 1;
    if (!may_move_slots(self, resizing->before) || !call_parked(self, prepare_parked, &remap))
        return 0;
    /* No handshake is answered from here on. */
    if (!may_move_slots(self, resizing->before) || !row_remap_finish(&remap)) {
        row_remap_cancel(&remap);
        return 0;
    }
    copy_around_remap(resizing, &remap, geometry.first);
    struct shape emptied = resizing->before;
    emptied.count = 0;
    store_relaxed((uintptr_t *)(resizing->object - HEADER), header_for(emptied));
    uintptr_t object =
        slow_path_prepared_span(self, remap.start, span->traits, &geometry, resizing->after.count);
    store_relaxed((uintptr_t *)(object - HEADER), header_for(resizing->after));
    return object;
}

struct copying {
    ptrdiff_t distance;
    uintptr_t done; /* in the original */
};

static void copy_plain_bytes(struct copying *copying, uintptr_t end)
{
    if (end > copying->done)
        memcpy((char *)copying->done + copying->distance, (void *)copying->done,
               end - copying->done);
}

static void copy_up_to_slot(void *context, kgc_ref *slot)
{
    struct copying *copying = context;
    copy_plain_bytes(copying, (uintptr_t)slot);
    kgc_store_value((kgc_ref *)((char *)slot + copying->distance), kgc_load_value(slot));
    copying->done = (uintptr_t)(slot + 1);
}

/* In address order, which a wide type's fields need not be in. */
static void copy_contents(const struct resizing *resizing, uintptr_t copy)
{
    struct copying copying = {(ptrdiff_t)(copy - resizing->object), resizing->object};
    const kgc_type *type = resizing->before.type;
    uintptr_t end = resizing->object + resizing->kept;
    size_t step = type && (type->ref_words_ & KGC_WIDE_) ? sizeof(kgc_ref) : resizing->kept;
    for (uintptr_t at = resizing->object; at < end; at += step)
        object_visit(resizing->object, resizing->before,
                     (struct range){at, min_size(at + step, end)}, copy_up_to_slot, &copying);
    copy_plain_bytes(&copying, end);
}

/* A flexible array may start in its struct's padding, so its own end counts, not the struct's. */
static size_t bytes_kept(struct shape before, size_t count)
{
    before.count = min_size(before.count, count);
    const kgc_type *type = before.type;
    return type && type->tail_stride_ ? type->tail_offset_ + before.count * type->tail_stride_
                                      : shape_size(before);
}

static size_t alignment_of(uintptr_t object, struct shape shape)
{
    const struct span *span = span_of(object);
    if (span->traits.space != MOVABLE)
        return max_size(span->geometry.first, GRANULE);
    return shape.type ? shape.type->alignment_ : sizeof(kgc_ref);
}

void *kgc_resize(void *object, size_t count)
{
    if (!object) {
        fail(EINVAL, "kgc_resize got NULL, which does not say what kind of object to make");
        return NULL;
    }
    struct mutator *self = enter(__func__);
    if (unlikely(heap.signs_refs))
        check_object(object, NULL, __func__);
    struct shape shape = object_shape((uintptr_t)object);
    if (shape_is_traced(shape) || shape_is_weak(shape)) {
        fail(EINVAL, "kgc_resize got %s, which is weak or has a trace callback", shape.type->name_);
        return leave_with(0);
    }
    struct resizing resizing = {(uintptr_t)object, shape, shape, bytes_kept(shape, count)};
    resizing.after.count = count;
    if (count == shape.count || grow_in_place(&resizing))
        return leave_with(resizing.object);

    enum space space = span_of(resizing.object)->traits.space;
    bool remaps = space == MOVABLE && resizing.kept >= SMALLEST_REMAPPED &&
                  shape_size(resizing.after) <= settings.max_heap && can_remap(self);
    fork_hazard_begin();
    uintptr_t remapped = remaps ? resize_by_remapping(self, &resizing) : 0;
    fork_hazard_end();
    void *resized = leave_with(remapped);
    if (!resized &&
        (resized = allocate_object(resizing.after, space, alignment_of(resizing.object, shape))))
        copy_contents(&resizing, (uintptr_t)resized);
    kgc_keep_alive(object);
    kgc_keep_alive(resized);
    return resized;
}
