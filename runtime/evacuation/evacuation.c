#include "evacuation/evacuation.h"

#include "evacuation/copy.h"
#include "evacuation/reclaimed.h"
#include "objects/span_lists.h"
#include "objects/sweep.h"
#include "threads/handshake.h"

PER_HEAP static struct kgc_cursor_ cursors[KGC_SMALL_CLASSES_];
PER_HEAP static struct allocator allocator = {.inline_cursors = cursors, .epoch = COPIES_EPOCH};

PER_HEAP static struct {
    struct forwarding *next;
    bool scarce;
    size_t moved_bytes;
} evacuation;

static uintptr_t object_of_cell(const struct forwarding *table, size_t index)
{
    return table->first + index * table->geometry.cell;
}

static void pin_root(void *unused, uintptr_t address)
{
    (void)unused;
    const struct forwarding *table = forwarding_of(address);
    uintptr_t *entry = table ? forwarding_entry(table, address) : NULL;
    if (entry)
        propose_address(entry, span_object_at(table->span, address));
}

void evacuation_flip(bool scarce)
{
    evacuation.next = forwarding_next(NULL);
    evacuation.scarce = scarce;
    allow_copying(false);
    struct request flip = next_request();
    flip.colour ^= 1;
    flip.duties = HAND_IN_ROOTS | FOREIGN_ROOTS_TOO;
    handshake(flip);
    stack_roots_visit(handshake_roots(), pin_root, NULL);
}

void evacuation_begin(void)
{
    /* With roots missing any object may be in use, and settling then pins them all. */
    allow_copying(!handshake_roots()->is_incomplete);
}

/* Between cycles the minor white bitmap is clear, so it can name the cells that moved. */
static void evacuate_span(const struct copier *copier, const struct forwarding *table)
{
    uint64_t *moved = heap.white[MINOR];
    uintptr_t *entry = table->entries;
    size_t bytes = 0;
    for (size_t group = 0; group * 64 < table->geometry.cells; group++) {
        for (uint64_t live = table->groups[group].live; live; live &= live - 1) {
            uintptr_t object = object_of_cell(table, group * 64 + lowest_bit(live));
            if (settle_object(copier, table, entry++, object) != object) {
                bitmap_set(moved, object);
                bytes += table->geometry.cell;
            }
        }
    }
    store_relaxed(&evacuation.moved_bytes, evacuation.moved_bytes + bytes);
    sweep_span(table->span, moved);
    if (table->span->is_merged)
        return; /* merging frees its pages, and files it */
    if (!table->span->old_cells)
        reclaimed_add(BY_COPYING, excess(table->geometry.blocks * BLOCK, bytes));
    file_span(table->span, evacuation.scarce);
}

static void prefetch_objects(const struct forwarding *table)
{
    for (size_t group = 0; group * 64 < table->geometry.cells; group++) {
        for (uint64_t live = table->groups[group].live; live; live &= live - 1)
            __builtin_prefetch((void *)object_of_cell(table, group * 64 + lowest_bit(live)));
    }
}

bool evacuation_continue(bool (*should_yield)(void))
{
    struct copier copier = {&allocator, heap.cards[current_request().cards], true};
    do {
        struct forwarding *table = evacuation.next;
        evacuation.next = forwarding_next(table);
        prefetch_objects(table);
        evacuate_span(&copier, table);
        slice_poll();
    } while (evacuation.next && !should_yield());
    /* A minor cycle scans the cards of adopted spans only. */
    allocator_retire_all(&allocator, false);
    file_spans_of_copies(evacuation.scarce);
    if (!evacuation.next)
        forwarding_note_settled();
    return !evacuation.next;
}

size_t moved_bytes(void)
{
    return load_relaxed(&evacuation.moved_bytes);
}
