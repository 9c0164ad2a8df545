#include "debug/verify.h"

#include "debug/check.h"
#include "debug/describe.h"
#include "evacuation/forwarding.h"
#include "marking/handles.h"
#include "marking/roots.h"
#include "memory/chunks.h"
#include "objects/nursery.h"
#include "objects/plain.h"
#include "os/memory.h"
#include "os/report.h"
#include "plain/hooks.h"
#include "threads/request.h"
#include "weak/hooks.h"

struct walk {
    const struct verification *asked;
    uintptr_t good_colour;
    uint8_t *cards;
    bool holder_is_old;
    uintptr_t mapped_types[251]; /* a cache, since asking takes a system call */
};

static _Noreturn void report(const struct walk *walk, const kgc_ref *slot, const char *fault)
{
    fatal("heap verification failed %s: %s holds %#lx, %s", walk->asked->moment,
          describe_slot(slot).text, slot->word_, fault);
}

static bool is_dead(const struct walk *walk, uintptr_t object)
{
    return (walk->asked->condemned && bitmap_test(walk->asked->condemned, object)) ||
           object_awaits_sweep(object);
}

static void verify_slot(void *context, kgc_ref *slot)
{
    const struct walk *walk = context;
    kgc_ref ref = ref_read(slot);
    if (!is_object(ref.word_))
        return;
    if (heap.signs_refs)
        check_signature(slot, ref);
    uintptr_t object = ref_address(ref);
    bool is_stale = ref_has_colour(ref, other_colour(walk->good_colour));
    if (!heap_contains(object) || is_stale == ref_has_colour(ref, walk->good_colour) ||
        (ref.word_ & SIGNATURE_BITS) != slot_signature(slot))
        report(walk, slot, "which is no reference");
    if (is_stale && walk->asked->forbids_stale)
        report(walk, slot, "which marking did not heal");
    if (is_stale)
        object = forwarded_address(object);
    if (allocated_object_at(object) != object)
        report(walk, slot, "which is not an allocated object");
    if (is_dead(walk, object))
        report(walk, slot, "which marking missed");
    if (walk->holder_is_old && !bitmap_test(heap.old, object) &&
        !load_relaxed(card_of(walk->cards, (uintptr_t)slot)))
        report(walk, slot, "which is young, and the slot's card is clean");
}

/* A number that was no pointer when it was scanned can come to point at an object that was
 * allocated white. */
static void verify_plain_word(void *walk, uintptr_t at, uintptr_t object)
{
    const struct span *span = span_of(object);
    if (is_dead(walk, object) && span->traits.space != MOVABLE && !span->is_unswept &&
        !(span->has_white_allocations && plain_page_is_watched(at)))
        report(walk, (const kgc_ref *)at, "which marking missed");
}

static bool could_be_type(struct walk *walk, uintptr_t kind)
{
    uintptr_t *known = &walk->mapped_types[kind % COUNT_OF(walk->mapped_types)];
    if (*known != kind && !heap_contains(kind) && os_is_mapped(kind))
        *known = kind;
    return *known == kind;
}

static void verify_header(struct walk *walk, const struct span *span, uintptr_t object)
{
    uintptr_t header = object_header(object);
    uintptr_t kind = header & HEADER_KIND_BITS;
    if ((kind > KGC_REFS_KIND_ && !could_be_type(walk, kind)) ||
        shape_size(object_shape(object)) > span->geometry.cell - HEADER)
        fatal("heap verification failed %s: the object at %p has the bad header %#lx. Was the "
              "object before it overrun?",
              walk->asked->moment, (void *)object, header);
}

static void verify_span(struct walk *walk, const struct span *span)
{
    size_t block = span_block(span).index;
    for (size_t i = 0; i < span->geometry.blocks; i++) {
        uint64_t free_blocks = load_relaxed(&heap.free_blocks[(block + i) / BLOCKS_PER_CHUNK]);
        ASSERT(heap.block_ranks[block + i] == i + 1, "spans do not overlap");
        ASSERT(!(free_blocks >> (block + i) % BLOCKS_PER_CHUNK & 1), "no span has a free block");
    }
    for (size_t i = 0; i < span->geometry.cells; i++) {
        uintptr_t object = span_object(span, i);
        walk->holder_is_old = bitmap_test(heap.old, object);
        ASSERT(!is_private(object), "retiring a nursery publishes its objects");
        if (!cell_is_allocated(span, object) || is_dead(walk, object))
            continue;
        if (!is_headerless(object))
            verify_header(walk, span, object);
        ASSERT(!span->traits.is_leaf || !shape_has_refs(object_shape(object)),
               "a leaf has no references");
        object_visit(object, object_shape(object), WHOLE_OBJECT, verify_slot, walk);
        if (walk->asked->is_frozen && is_plain(object))
            visit_plain_words((struct range){object, object + shape_size(object_shape(object))},
                              verify_plain_word, walk);
        if (walk->asked->checks_plain_words)
            check_plain_members(object);
    }
}

static void verify_roots(void *walk, kgc_ref *slots, size_t count)
{
    for (size_t i = 0; i < count; i++)
        verify_slot(walk, &slots[i]);
}

static void verify_uncollectable(void *context, uintptr_t object)
{
    const struct walk *walk = context;
    if (allocated_object_at(object) != object || is_dead(walk, object))
        fatal("heap verification failed %s: marking missed the uncollectable object at %p",
              walk->asked->moment, (void *)object);
}

void verify_heap(const struct verification *verification)
{
    struct request request = current_request();
    ASSERT(request.stops, "the world is stopped for verification");
    struct walk walk = {.asked = verification,
                        .good_colour = heap.colours[request.colour],
                        .cards = heap.cards[request.cards]};
    roots_visit(verify_roots, &walk);
    handles_visit(verify_roots, &walk, false);
    uncollectable_visit(NULL, verify_uncollectable, &walk);
    finalizers_visit_all(verify_roots, &walk);
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
        size_t end = chunks_end(arena) * BLOCKS_PER_CHUNK;
        for (size_t block = arena_first_chunk(arena) * BLOCKS_PER_CHUNK; block < end; block++) {
            if (heap.block_ranks[block] == 1)
                verify_span(&walk, &heap.spans[block]);
        }
    }
}

static void verify_published_slot(void *walk, kgc_ref *slot)
{
    if (private_target(walk, slot))
        fatal("heap verification failed in a private collection: %s holds %#lx, which was never "
              "published",
              describe_slot(slot).text, slot->word_);
}

/* An old object may be dead, and a trace callback must not run on this thread. */
static void verify_published_objects(const struct private_walk *walk, const struct span *span)
{
    for (size_t i = 0; i < span->geometry.cells; i++) {
        uintptr_t object = span_object(span, i);
        if (!is_private(object) && bitmap_test(heap.young, object) &&
            !shape_is_traced(object_shape(object)))
            object_visit(object, object_shape(object), WHOLE_OBJECT, verify_published_slot,
                         (void *)walk);
    }
}

void verify_nursery(const struct private_walk *walk)
{
    for (size_t i = 0; i < MOVABLE_CLASSES; i++) {
        const struct span *span = walk->nursery->classes[i].first;
        for (; span && !span->traits.is_leaf; span = span->next_in_nursery)
            verify_published_objects(walk, span);
    }
}
