#include "evacuation/relocation.h"

#include "assists/assist.h"
#include "assists/guard.h"
#include "evacuation/copy.h"
#include "evacuation/guard_cost.h"
#include "evacuation/large_objects.h"
#include "evacuation/relocation_plan.h"
#include "memory/huge_pages.h"
#include "objects/hashes.h"
#include "objects/sweep.h"
#include "os/descriptors.h"
#include "os/memory.h"
#include "os/wait.h"
#include "threads/delays.h"
#include "threads/request.h"

/* Any more stay in the kernel's queue for the time being. */
enum { MOST_WAITERS = 1024 };

PER_HEAP static struct relocation_plan destinations;
PER_HEAP static size_t relocated_bytes;
PER_HEAP static size_t faults;
PER_HEAP static uint64_t guarded_at;

PER_HEAP_ZEROED static struct {
    size_t count;
    struct waiter {
        struct destination *destination;
        size_t block;
        uint64_t since;
    } all[MOST_WAITERS];
} waiters;

static uintptr_t destination_end(const struct destination *destination)
{
    return span_start(destination->span) + destination->span->geometry.blocks * BLOCK;
}

/* The destination after the last of the guarded ones that lie in a row from `first`. */
static struct destination *end_of_run(struct destination *first)
{
    struct destination *end = first + 1;
    while (first->is_guarded && end < destinations.all + destinations.count && end->is_guarded &&
           span_start(end->span) == destination_end(end - 1))
        end++;
    return end;
}

/* Calls `job` until it has brought `next` past the last destination, each time with the first that
 * has a guard. A job saves a change of thread at each system call. It takes about a chunk, since
 * other threads' jobs wait for it. */
static void for_guarded_destinations(void (*job)(void *next))
{
    for (struct destination *next = destinations.all;
         next < destinations.all + destinations.count;) {
        if (next->is_guarded)
            with_descriptors(job, &next);
        else
            next++;
    }
}

static bool fits_job(const struct destination *destination, size_t *bytes)
{
    if (destination == destinations.all + destinations.count || *bytes >= CHUNK)
        return false;
    *bytes += destination->span->geometry.blocks * BLOCK;
    return true;
}

static void set_guards(void *next)
{
    struct destination **first = next;
    for (size_t bytes = 0; fits_job(*first, &bytes);) {
        struct destination *end = end_of_run(*first);
        uintptr_t start = span_start((*first)->span);
        bool is_guarded =
            (*first)->is_guarded && guard_begin(start, destination_end(end - 1) - start);
        for (; *first < end; ++*first)
            (*first)->is_guarded = is_guarded;
    }
}

void relocation_prepare(enum relocation relocation, bool is_stress)
{
    destinations = relocation_plan_make(relocation, is_stress);
    if (!destinations.count)
        return;
    guarded_at = now_ns();
    for_guarded_destinations(set_guards);
    for (struct destination *destination = destinations.all;
         destination < destinations.all + destinations.count; destination++) {
        /* One refusal can cost the descriptor, and with it the guards that were set before. */
        destination->is_guarded &= guard_reach() != GUARDS_NOTHING;
        for (size_t i = 0; i < destination->move_count; i++)
            store_relaxed(destination->moves[i].entry, span_object(destination->span, i) | PLANNED |
                                                           (destination->is_guarded ? GUARDED : 0));
    }
}

/* Writes what belongs in one block, and lifts its guard. Returns false if that was done before. */
static bool fill_block(struct destination *destination, size_t block)
{
    if (destination->filled >> block & 1)
        return false;
    destination->filled |= UINT64_C(1) << block;
    const struct span *span = destination->span;
    uintptr_t start = span_start(span) + block * BLOCK;
    size_t i = geometry_cell_index(&span->geometry, excess(start, span_object(span, 0) - HEADER));
    for (; i < destination->move_count && span_object(span, i) - HEADER < start + BLOCK; i++) {
        uintptr_t to = span_object(span, i);
        if (follow_plan(destination->moves[i].entry, destination->moves[i].from) != to)
            continue;
        struct range part = {max_size(start, to - HEADER),
                             min_size(start + BLOCK, to - HEADER + span->geometry.cell)};
        if (part.from < part.to)
            copy_part(to, destination->moves[i].from, part);
    }
    destination->lifted |= (uint64_t)guard_lift(start, BLOCK) << block;
    return true;
}

/* A message can be left over from an earlier guard or hold. */
static struct destination *guarded_destination_at(uintptr_t address)
{
    if (!heap_contains(address) || !block_has(block_of(address), BLOCK_ADOPTED))
        return NULL;
    const struct span *span = span_of(address);
    size_t index = load_relaxed(&span->link);
    bool is_destination = index < destinations.count && destinations.all[index].span == span;
    return is_destination && destinations.all[index].is_guarded ? &destinations.all[index] : NULL;
}

static void find_waiters(void)
{
    for (struct fault fault; waiters.count < MOST_WAITERS && guard_next_fault(&fault);) {
        struct destination *destination = guarded_destination_at(fault.address);
        if (destination)
            waiters.all[waiters.count++] = (struct waiter){
                destination, block_of(fault.address).index - span_block(destination->span).index,
                fault.since};
    }
}

static uintptr_t awaited_block(const struct waiter *waiter)
{
    return span_start(waiter->destination->span) + waiter->block * BLOCK;
}

static void report_wait(const struct waiter *waiter)
{
    delay_record_page_hold(awaited_block(waiter), BLOCK, waiter->since, 1);
    store_relaxed(&faults, faults + 1);
    guard_cost_note_wait(now_ns() - waiter->since);
}

/* Waking a thread erases its fault, so a block's are all read between lifting and waking. */
static void wake_served_waiters(void)
{
    find_waiters();
    size_t kept = 0;
    for (struct waiter *waiter = waiters.all; waiter < waiters.all + waiters.count; waiter++) {
        if (waiter->destination->lifted >> waiter->block & 1) {
            report_wait(waiter);
            guard_wake(awaited_block(waiter), BLOCK);
        } else {
            waiters.all[kept++] = *waiter;
        }
    }
    waiters.count = kept;
}

static bool fill_awaited_block(void)
{
    for (size_t i = 0; i < waiters.count; i++) {
        if (fill_block(waiters.all[i].destination, waiters.all[i].block))
            return true;
    }
    return false;
}

static void serve_faults(void)
{
    do
        wake_served_waiters();
    while (fill_awaited_block());
}

static void fill_guarded_destination(struct destination *destination)
{
    serve_faults();
    for (size_t block = 0; block < destination->span->geometry.blocks; block++) {
        if (fill_block(destination, block))
            serve_faults();
    }
}

static void fill_guarded_destinations(void *next)
{
    struct destination **destination = next;
    for (size_t bytes = 0; fits_job(*destination, &bytes); ++*destination) {
        if ((*destination)->is_guarded)
            fill_guarded_destination(*destination);
    }
}

static void fill_open_destination(const struct destination *destination)
{
    size_t cell = destination->span->geometry.cell;
    for (size_t i = 0; i < destination->move_count && copying_is_allowed(); i++) {
        uintptr_t to = span_object(destination->span, i);
        if (is_final(load_relaxed(destination->moves[i].entry)))
            continue;
        if (destination->remap.chunks) {
            large_object_move(&destination->remap, destination->moves[i].entry);
            continue;
        }
        copy_part(to, destination->moves[i].from, (struct range){to - HEADER, to - HEADER + cell});
        propose_address(destination->moves[i].entry, to);
    }
}

static void end_guards(void *next)
{
    struct destination **first = next;
    for (size_t bytes = 0; fits_job(*first, &bytes);) {
        struct destination *end = end_of_run(*first);
        uintptr_t start = span_start((*first)->span);
        if ((*first)->is_guarded)
            guard_end(start, destination_end(end - 1) - start);
        *first = end;
    }
}

/* The chunk holds only destinations, and any page of it could fault until now. */
static void restore_chunk(uintptr_t start, size_t size)
{
    huge_pages_restore(chunk_of(start));
    delay_record_page_hold(start, size, guarded_at, 0);
}

static void for_each_chunk(bool only_guarded, void (*call)(uintptr_t start, size_t size))
{
    uintptr_t last = 0;
    for (const struct destination *destination = destinations.all;
         destination < destinations.all + destinations.count; destination++) {
        uintptr_t end = destination->is_guarded || !only_guarded ? destination_end(destination) : 0;
        for (uintptr_t chunk = span_start(destination->span) / CHUNK * CHUNK; chunk < end;
             chunk += CHUNK) {
            if (chunk != last)
                call(chunk, CHUNK);
            last = chunk;
        }
    }
}

/* Between cycles the minor white bitmap is clear, so it can name the cells that stayed empty. */
static void close_destination(const struct destination *destination, bool scarce)
{
    size_t cell = destination->span->geometry.cell;
    for (size_t i = 0; i < destination->move_count; i++) {
        const struct move *move = &destination->moves[i];
        uintptr_t to = span_object(destination->span, i);
        if (propose_address(move->entry, move->from) != to)
            bitmap_set(heap.white[MINOR], to);
        else if (!destination->span->traits.is_leaf && has_dirty_card(move->from, cell))
            dirty_cards(heap.cards[current_request().cards], to, cell);
    }
    if (destination->spare_blocks)
        blocks_give_back(destination_end(destination), destination->spare_blocks);
    sweep_span(destination->span, heap.white[MINOR]);
    if (destination->is_guarded)
        store_relaxed(&relocated_bytes, relocated_bytes + span_old_bytes(destination->span));
    file_span(destination->span, scarce);
}

void relocation_copy_side_data(void)
{
    for (const struct destination *destination = destinations.all;
         destination < destinations.all + destinations.count; destination++) {
        store_relaxed(&destination->span->count,
                      load_relaxed(&span_of(destination->moves->from)->count));
        for (size_t i = 0; i < destination->move_count; i++) {
            if (span_has_hashes(span_of(destination->moves[i].from)))
                hash_copy(span_object(destination->span, i), destination->moves[i].from);
        }
    }
    /* Finding none, this notes that no wait began before now. */
    if (destinations.count)
        find_waiters();
}

void relocation_run(bool scarce)
{
    if (!destinations.count) {
        relocation_plan_free(&destinations);
        return;
    }
    for_guarded_destinations(fill_guarded_destinations);
    /* These wait for blocks that the kernel refused to map. */
    while (waiters.count)
        report_wait(&waiters.all[--waiters.count]);
    for_guarded_destinations(end_guards);
    for_each_chunk(true, restore_chunk);
    for (size_t i = 0; i < destinations.count; i++) {
        if (!destinations.all[i].is_guarded)
            fill_open_destination(&destinations.all[i]);
    }
    for_each_chunk(false, drop_collector_view);
    for (size_t i = 0; i < destinations.count; i++)
        close_destination(&destinations.all[i], scarce);
    relocation_plan_free(&destinations);
}

void relocation_read_totals(kgc_stats *stats)
{
    stats->relocated_bytes = load_relaxed(&relocated_bytes);
    stats->relocation_faults = load_relaxed(&faults);
}
