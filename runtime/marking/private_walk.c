#include "marking/private_walk.h"

#include "evacuation/forwarding.h"
#include "memory/ref.h"
#include "objects/object.h"
#include "os/wait.h"

enum { LONG_WALK = 256 };

/* Past the end of the list it only counts, so that the walk fails. */
ALWAYS_INLINE void take(struct private_walk *walk, uintptr_t object)
{
    if (unlikely(walk->count++ >= MOST_WALKED))
        return;
    size_t cell = span_of(object)->geometry.cell;
    set_privacy(object, cell, false);
    walk->bytes += cell;
    walk->nursery->walked[walk->count - 1] = object;
}

/* A stale reference into an evacuated span means an old object, whatever is at its address now. */
ALWAYS_INLINE uintptr_t target_of(const struct private_walk *walk, kgc_ref ref)
{
    uintptr_t object = ref_address(ref);
    if (!is_object(ref.word_) || !is_private(object) || !nursery_holds(walk->nursery, object) ||
        (unlikely(ref_has_colour(ref, walk->stale_colour)) && forwarding_of(object)))
        return 0;
    return object;
}

uintptr_t private_target(const struct private_walk *walk, const kgc_ref *slot)
{
    return target_of(walk, ref_read(slot));
}

ALWAYS_INLINE void take_target(void *walk, kgc_ref *slot)
{
    uintptr_t object = target_of(walk, *slot);
    if (object)
        take(walk, object);
}

/* A free cell has dangling fields, and no young bit. */
static void take_if_inside(void *context, uintptr_t address)
{
    struct private_walk *walk = context;
    if (!nursery_holds(walk->nursery, address))
        return;
    uintptr_t object = span_object_at(span_of(address), address);
    if (object && is_private(object) && bitmap_test(heap.young, object))
        take(walk, object);
}

static void take_if_coloured(void *walk, kgc_ref *word)
{
    if (word->word_ & (heap.colours[0] | heap.colours[1]) && heap_contains(ref_address(*word)))
        take_if_inside(walk, ref_address(*word));
}

/* A trace callback is the program's code, which must not run in the middle of its own store. So the
 * slots of such an object are told by their look. Weak references count as strong. */
static NOINLINE void visit_any(struct private_walk *walk, uintptr_t object)
{
    struct shape shape = object_shape(object);
    if (shape_is_traced(shape))
        visit_row(object, shape_size(shape) / sizeof(kgc_ref), WHOLE_OBJECT, take_if_coloured,
                  walk);
    else
        object_visit_fields(object, shape, WHOLE_OBJECT, take_target, walk);
}

ALWAYS_INLINE bool finish(struct private_walk *walk)
{
    for (size_t i = 0; i < walk->count && walk->count <= MOST_WALKED; i++) {
        if (unlikely(i == LONG_WALK))
            walk->grew_long_at = now_ns();
        uintptr_t object = walk->nursery->walked[i];
        uintptr_t header = object_header(object);
        uintptr_t kind = header & HEADER_KIND_BITS;
        if (!kind)
            continue;
        uint64_t words = header == kind && kind != KGC_REFS_KIND_
                             ? ((const kgc_type *)kind)->ref_words_
                             : KGC_WIDE_;
        if (words & KGC_WIDE_) {
            visit_any(walk, object);
            continue;
        }
        for (; words; words &= words - 1)
            take_target(walk, (kgc_ref *)object + lowest_bit(words));
    }
    walk->nursery->published += walk->bytes;
    walk->nursery->objects_walked += walk->count;
    return walk->count <= MOST_WALKED;
}

FOR_EACH_CPU static bool walk_from_object(struct private_walk *walk, uintptr_t object)
{
    take(walk, object);
    return finish(walk);
}

bool private_walk_from_object(struct private_walk *walk, uintptr_t object)
{
    return walk_from_object(walk, object);
}

bool private_walk_from_roots(struct private_walk *walk, const struct stack_roots *roots)
{
    stack_roots_visit(roots, take_if_inside, walk);
    return finish(walk) && !roots->is_incomplete;
}
