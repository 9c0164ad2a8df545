#include "evacuation/copy.h"

#include "memory/blocks.h"
#include "memory/ref.h"
#include "objects/hashes.h"
#include "objects/object.h"
#include "os/checkers.h"
#include "os/memory.h"
#include "os/wait.h"
#include "threads/delays.h"

#include <string.h>

PER_HEAP static bool may_copy;
PER_HEAP static struct event move_ended;

void allow_copying(bool allowed)
{
    store_ordered(&may_copy, allowed);
}

bool copying_is_allowed(void)
{
    return load_acquire(&may_copy);
}

static uintptr_t await_move(const uintptr_t *entry)
{
    for (uint64_t since = now_ns();;) {
        uint32_t ticket = event_ticket(&move_ended);
        uintptr_t seen = load_acquire(entry);
        if (is_final(seen)) {
            delay_record(KGC_DELAY_PAGE_WAIT, since);
            return seen;
        }
        event_wait(&move_ended, ticket, NEVER);
    }
}

/* Pairs with the acquiring reads of entries, so whoever sees an entry sees the copy. */
uintptr_t propose_address(uintptr_t *entry, uintptr_t address) /* NOLINT(readability-non-const-*) */
{
    uintptr_t seen = load_acquire(entry);
    if (!is_final(seen) && !(seen & IN_TRANSIT) && compare_and_swap(entry, &seen, address))
        return address;
    return likely(is_final(seen)) ? seen : await_move(entry);
}

bool begin_move(uintptr_t *entry) /* NOLINT(readability-non-const-*) */
{
    uintptr_t plan = load_acquire(entry);
    return !is_final(plan) && compare_and_swap(entry, &plan, plan | IN_TRANSIT);
}

/* Release: as in propose_address. */
void end_move(uintptr_t *entry, uintptr_t address) /* NOLINT(readability-non-const-*) */
{
    store_release(entry, address);
    event_signal(&move_ended);
}

uintptr_t follow_plan(uintptr_t *entry, uintptr_t object)
{
    uintptr_t plan = load_acquire(entry);
    bool moves = (plan & GUARDED) && copying_is_allowed();
    return propose_address(entry, moves ? plan & ~(uintptr_t)(PLANNED | GUARDED) : object);
}

static uintptr_t cell_for_copy(const struct copier *copier, unsigned size_class)
{
    struct allocator *allocator = copier->allocator;
    for (;;) {
        uintptr_t cell = allocator_take(allocator, size_class);
        if (cell)
            return cell;
        if (allocator_own_listed(allocator, size_class))
            continue;
        uintptr_t start = blocks_take(MAIN_ARENA, size_classes[size_class].geometry.blocks,
                                      MAY_USE_RESERVE | (copier->may_commit ? MAY_COMMIT : 0));
        if (!start)
            return 0;
        allocator_own(allocator, span_create_for_class(start, size_class));
    }
}

static size_t cards_in_cell(uintptr_t object, size_t cell)
{
    return (object - HEADER + cell - 1) / CARD - object / CARD + 1;
}

bool has_dirty_card(uintptr_t object, size_t cell)
{
    const uint8_t *first = card_of(heap.cards[0], object);
    const uint8_t *second = card_of(heap.cards[1], object);
    for (size_t i = 0, count = cards_in_cell(object, cell); i < count; i++) {
        if (load_relaxed(&first[i]) || load_relaxed(&second[i]))
            return true;
    }
    return false;
}

void dirty_cards(uint8_t *table, uintptr_t object, size_t cell)
{
    uint8_t *first = card_of(table, object);
    for (size_t i = 0, count = cards_in_cell(object, cell); i < count; i++)
        store_relaxed(&first[i], 1);
}

struct signing {
    uintptr_t distance; /* from the original to the copy */
    uintptr_t view;     /* the colour bits through which to write */
};

/* Visits a slot of the original. A wrong signature stays wrong. */
static void sign_again(void *context, kgc_ref *slot)
{
    const struct signing *signing = context;
    uintptr_t address = (uintptr_t)slot + signing->distance;
    kgc_ref *copy = (kgc_ref *)(address | signing->view);
    if (is_object(copy->word_))
        copy->word_ ^= slot_signature(slot) ^ slot_signature((kgc_ref *)address);
}

static void sign_if_signed(void *context, kgc_ref *slot)
{
    const struct signing *signing = context;
    kgc_ref ref = *(kgc_ref *)(((uintptr_t)slot + signing->distance) | signing->view);
    if ((ref.word_ & SIGNATURE_BITS) == slot_signature(slot) && heap_contains(ref_address(ref)))
        sign_again(context, slot);
}

/* A trace callback could touch a guarded page, so those objects' slots are told by their look. */
static void sign_copy(uintptr_t object, struct shape shape, struct range range,
                      struct signing signing)
{
    if (shape_is_traced(shape))
        visit_row(object, shape_size(shape) / sizeof(kgc_ref), range, sign_if_signed, &signing);
    else
        object_visit(object, shape, range, sign_again, &signing);
}

void copy_part(uintptr_t to, uintptr_t from, struct range part)
{
    /* memcheck keeps track of each view apart, and under it no page is guarded. */
    struct signing signing = {to - from, is_under_valgrind ? 0 : in_collector_view(0)};
    struct range source = {part.from - signing.distance, part.to - signing.distance};
    copy_racily(part.from | signing.view, source.from, part.to - part.from);
    if (unlikely(heap.signs_refs))
        sign_copy(from, object_shape(from), source, signing);
}

uintptr_t settle_object(const struct copier *copier, const struct forwarding *table,
                        uintptr_t *entry, uintptr_t object)
{
    uintptr_t settled = load_acquire(entry);
    if (is_final(settled))
        return settled;
    if (settled)
        return follow_plan(entry, object);
    bool can_copy = copying_is_allowed() && table->size_class != NO_CLASS;
    uintptr_t copy = can_copy ? cell_for_copy(copier, table->size_class) : 0;
    if (!copy)
        return propose_address(entry, object);

    size_t cell = table->geometry.cell;
    /* The source may have been freed and reused by now. The length comes from the table. */
    copy_racily(copy - HEADER, object - HEADER, cell);
    bool may_point_to_young = has_dirty_card(object, cell);
    if (unlikely(heap.signs_refs)) {
        /* If the entry is still empty, the source was not freed and the header is real. */
        full_fence();
        if (!load_ordered(entry))
            sign_copy(object, object_shape(copy), WHOLE_OBJECT, (struct signing){copy - object, 0});
    }
    if (unlikely(span_has_hashes(table->span)))
        hash_copy(copy, object);
    settled = propose_address(entry, copy);
    if (settled != copy) {
        allocator_untake(copier->allocator, table->size_class, copy);
        return settled;
    }
    /* No cycle can look at these before this thread's next handshake. */
    if (may_point_to_young)
        dirty_cards(copier->cards, copy, cell);
    allocator_keep_copy(copier->allocator, table->size_class, copy);
    return copy;
}

uintptr_t peek_slot(const kgc_ref *slot, uintptr_t good_colour)
{
    kgc_ref ref = ref_read(slot);
    uintptr_t value = ref_value(ref);
    if (!is_object(value) || ref_has_colour(ref, good_colour))
        return value;
    const struct forwarding *table = forwarding_of(value);
    uintptr_t *entry = table ? forwarding_entry(table, value) : NULL;
    return entry ? propose_address(entry, value) : value;
}
