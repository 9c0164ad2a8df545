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

PER_HEAP static struct sites sites;
PER_HEAP static size_t relocated_bytes;
PER_HEAP static size_t faults;
PER_HEAP static uint64_t guarded_at;

PER_HEAP_ZEROED static struct {
    size_t count;
    struct waiter {
        struct site *site;
        size_t block;
        uint64_t since;
    } all[MOST_WAITERS];
} waiters;

static uintptr_t site_end(const struct site *site)
{
    return span_start(site->span) + site->span->geometry.blocks * BLOCK;
}

/* The site after the last of the guarded ones that lie in a row from `first`. */
static struct site *end_of_run(struct site *first)
{
    struct site *end = first + 1;
    while (first->is_guarded && end < sites.all + sites.count && end->is_guarded &&
           span_start(end->span) == site_end(end - 1))
        end++;
    return end;
}

/* Calls `job` until it has brought `next` past the last site, each time with the first that has a
 * guard. A job saves a change of thread at each system call. It takes about a chunk, since other
 * threads' jobs wait for it. */
static void for_guarded_sites(void (*job)(void *next))
{
    for (struct site *next = sites.all; next < sites.all + sites.count;) {
        if (next->is_guarded)
            with_descriptors(job, &next);
        else
            next++;
    }
}

static bool fits_job(const struct site *site, size_t *bytes)
{
    if (site == sites.all + sites.count || *bytes >= CHUNK)
        return false;
    *bytes += site->span->geometry.blocks * BLOCK;
    return true;
}

static void set_guards(void *next)
{
    struct site **first = next;
    for (size_t bytes = 0; fits_job(*first, &bytes);) {
        struct site *end = end_of_run(*first);
        uintptr_t start = span_start((*first)->span);
        bool is_guarded = (*first)->is_guarded && guard_begin(start, site_end(end - 1) - start);
        for (; *first < end; ++*first)
            (*first)->is_guarded = is_guarded;
    }
}

void relocation_plan(enum relocation relocation, bool is_stress)
{
    sites = sites_plan(relocation, is_stress);
    if (!sites.count)
        return;
    guarded_at = now_ns();
    for_guarded_sites(set_guards);
    for (struct site *site = sites.all; site < sites.all + sites.count; site++) {
        /* One refusal can cost the descriptor, and with it the guards that were set before. */
        site->is_guarded &= guard_reach() != GUARDS_NOTHING;
        for (size_t i = 0; i < site->move_count; i++)
            store_relaxed(site->moves[i].entry,
                          span_object(site->span, i) | PLANNED | (site->is_guarded ? GUARDED : 0));
    }
}

/* Writes what belongs in one block, and lifts its guard. Returns false if that was done before. */
static bool fill_block(struct site *site, size_t block)
{
    if (site->filled >> block & 1)
        return false;
    site->filled |= UINT64_C(1) << block;
    const struct span *span = site->span;
    uintptr_t start = span_start(span) + block * BLOCK;
    size_t i = geometry_cell_index(&span->geometry, excess(start, span_object(span, 0) - HEADER));
    for (; i < site->move_count && span_object(span, i) - HEADER < start + BLOCK; i++) {
        uintptr_t to = span_object(span, i);
        if (follow_plan(site->moves[i].entry, site->moves[i].from) != to)
            continue;
        struct range part = {max_size(start, to - HEADER),
                             min_size(start + BLOCK, to - HEADER + span->geometry.cell)};
        if (part.from < part.to)
            copy_part(to, site->moves[i].from, part);
    }
    site->lifted |= (uint64_t)guard_lift(start, BLOCK) << block;
    return true;
}

/* A message can be left over from an earlier guard or hold. */
static struct site *guarded_site_at(uintptr_t address)
{
    if (!heap_contains(address) || !block_has(block_of(address), BLOCK_ADOPTED))
        return NULL;
    const struct span *span = span_of(address);
    size_t index = load_relaxed(&span->link);
    bool is_site = index < sites.count && sites.all[index].span == span;
    return is_site && sites.all[index].is_guarded ? &sites.all[index] : NULL;
}

static void find_waiters(void)
{
    for (struct fault fault; waiters.count < MOST_WAITERS && guard_next_fault(&fault);) {
        struct site *site = guarded_site_at(fault.address);
        if (site)
            waiters.all[waiters.count++] = (struct waiter){
                site, block_of(fault.address) - span_block(site->span), fault.since};
    }
}

static uintptr_t awaited_block(const struct waiter *waiter)
{
    return span_start(waiter->site->span) + waiter->block * BLOCK;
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
        if (waiter->site->lifted >> waiter->block & 1) {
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
        if (fill_block(waiters.all[i].site, waiters.all[i].block))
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

static void fill_guarded_site(struct site *site)
{
    serve_faults();
    for (size_t block = 0; block < site->span->geometry.blocks; block++) {
        if (fill_block(site, block))
            serve_faults();
    }
}

static void fill_guarded_sites(void *next)
{
    struct site **site = next;
    for (size_t bytes = 0; fits_job(*site, &bytes); ++*site) {
        if ((*site)->is_guarded)
            fill_guarded_site(*site);
    }
}

static void fill_open_site(const struct site *site)
{
    size_t cell = site->span->geometry.cell;
    for (size_t i = 0; i < site->move_count && copying_is_allowed(); i++) {
        uintptr_t to = span_object(site->span, i);
        if (is_final(load_relaxed(site->moves[i].entry)))
            continue;
        if (site->graft.chunks) {
            large_object_move(&site->graft, site->moves[i].entry);
            continue;
        }
        copy_part(to, site->moves[i].from, (struct range){to - HEADER, to - HEADER + cell});
        propose_address(site->moves[i].entry, to);
    }
}

static void end_guards(void *next)
{
    struct site **first = next;
    for (size_t bytes = 0; fits_job(*first, &bytes);) {
        struct site *end = end_of_run(*first);
        uintptr_t start = span_start((*first)->span);
        if ((*first)->is_guarded)
            guard_end(start, site_end(end - 1) - start);
        *first = end;
    }
}

/* The chunk holds only sites, and any page of it could fault until now. */
static void restore_chunk(uintptr_t start, size_t size)
{
    huge_pages_restore(heap_offset(start) / CHUNK);
    delay_record_page_hold(start, size, guarded_at, 0);
}

static void for_each_chunk(bool only_guarded, void (*call)(uintptr_t start, size_t size))
{
    uintptr_t last = 0;
    for (const struct site *site = sites.all; site < sites.all + sites.count; site++) {
        uintptr_t end = site->is_guarded || !only_guarded ? site_end(site) : 0;
        for (uintptr_t chunk = span_start(site->span) / CHUNK * CHUNK; chunk < end;
             chunk += CHUNK) {
            if (chunk != last)
                call(chunk, CHUNK);
            last = chunk;
        }
    }
}

/* Between cycles the minor white bitmap is clear, so it can name the cells that stayed empty. */
static void close_site(const struct site *site, bool scarce)
{
    size_t cell = site->span->geometry.cell;
    for (size_t i = 0; i < site->move_count; i++) {
        const struct move *move = &site->moves[i];
        uintptr_t to = span_object(site->span, i);
        if (propose_address(move->entry, move->from) != to)
            bitmap_set(heap.white[MINOR], to);
        else if (!site->span->breed.is_leaf && has_dirty_card(move->from, cell))
            dirty_cards(heap.cards[current_request().cards], to, cell);
    }
    if (site->spare_blocks)
        blocks_give_back(site_end(site), site->spare_blocks);
    sweep_span(site->span, heap.white[MINOR]);
    if (site->is_guarded)
        store_relaxed(&relocated_bytes, relocated_bytes + span_old_bytes(site->span));
    file_span(site->span, scarce);
}

void relocation_copy_side_data(void)
{
    for (const struct site *site = sites.all; site < sites.all + sites.count; site++) {
        store_relaxed(&site->span->count, load_relaxed(&span_of(site->moves->from)->count));
        for (size_t i = 0; i < site->move_count; i++) {
            if (span_has_hashes(span_of(site->moves[i].from)))
                hash_copy(span_object(site->span, i), site->moves[i].from);
        }
    }
    /* Finding none, this notes that no wait began before now. */
    if (sites.count)
        find_waiters();
}

void relocation_run(bool scarce)
{
    if (!sites.count) {
        sites_free(&sites);
        return;
    }
    for_guarded_sites(fill_guarded_sites);
    /* These wait for blocks that the kernel refused to map. */
    while (waiters.count)
        report_wait(&waiters.all[--waiters.count]);
    for_guarded_sites(end_guards);
    for_each_chunk(true, restore_chunk);
    for (size_t i = 0; i < sites.count; i++) {
        if (!sites.all[i].is_guarded)
            fill_open_site(&sites.all[i]);
    }
    for_each_chunk(false, drop_collector_view);
    for (size_t i = 0; i < sites.count; i++)
        close_site(&sites.all[i], scarce);
    sites_free(&sites);
}

void relocation_read_totals(kgc_stats *stats)
{
    stats->relocated_bytes = load_relaxed(&relocated_bytes);
    stats->relocation_faults = load_relaxed(&faults);
}
