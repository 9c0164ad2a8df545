#include "merging/pages.h"

#include "assists/assist.h"
#include "assists/guard.h"
#include "assists/module.h"
#include "evacuation/reclaimed.h"
#include "memory/backing.h"
#include "memory/chunks.h"
#include "memory/spare.h"
#include "merging/mappings.h"
#include "objects/sweep.h"
#include "os/memory.h"
#include "os/reservations.h"
#include "os/slices.h"

#include <string.h>

PER_HEAP static struct {
    struct page *states;
    size_t size; /* of one page */
    size_t freed;
} pages;

/* Pages to free, gathered across spans, since each call can cost a TLB shootdown. */
static struct {
    size_t count;
    struct remap remaps[MOST_REMAPS];
} dead;

static size_t table_size(void)
{
    return ARENAS * heap.arena_size / pages.size * sizeof *pages.states;
}

int pages_map(void)
{
    pages.size = os_page_size();
    pages.states = os_map_sparse(table_size());
    return pages.states ? 0 : os_fail_to_map(table_size());
}

void pages_unmap(void)
{
    if (pages.states)
        os_unmap(pages.states, table_size());
    pages.states = NULL;
}

struct span *next_merged_span(enum arena arena, const struct span *after)
{
    struct span *span = span_next_in_arena(arena, after);
    while (span && !span->is_merged)
        span = span_next_in_arena(arena, span);
    return span;
}

size_t span_first_page(const struct span *span)
{
    return (span_start(span) - page_address(0)) / pages.size;
}

size_t span_page_count(const struct span *span)
{
    return span->geometry.blocks * BLOCK / pages.size;
}

const struct page *page_state(size_t page)
{
    return &pages.states[page];
}

uintptr_t page_address(size_t page)
{
    return heap.base + page * pages.size;
}

static void cover(struct page_mask *mask, size_t from, size_t to)
{
    for (; from < to; from = round_up(from + 1, 64))
        mask->words[from / 64] |= low_bits(to - from) << from % 64;
}

bool page_find_mask(const struct span *span, size_t page, struct page_mask *mask)
{
    *mask = (struct page_mask){0};
    size_t unit = pages.size / MASK_BITS;
    size_t cell = span->geometry.cell;
    size_t header = geometry_header(&span->geometry);
    uintptr_t start = page_address(page);
    uintptr_t end = min_size(start + pages.size, span_objects_end(span) - header);
    uintptr_t object = span_object_at(span, max_size(start, span_object(span, 0)));
    bool is_alive = false;
    for (; object && object - header < end; object += cell) {
        if (!bitmap_test(heap.old, object))
            continue;
        is_alive = true;
        cover(mask, excess(object - header, start) / unit,
              min_size(divide_up(object - header + cell - start, unit), MASK_BITS));
    }
    return is_alive;
}

enum arena page_arena(size_t page)
{
    return arena_of_chunk(page * pages.size / CHUNK);
}

/* With neither back end, empty pages are still freed, but no assist has the credit. */
static void count_as_reclaimed(size_t page)
{
    if (module_has(page_arena(page)))
        reclaimed_add(BY_MODULE, pages.size);
    else if (hold_reach() != GUARDS_NOTHING)
        reclaimed_add(BY_USERFAULTFD, pages.size);
}

static void set_freed(size_t page, bool is_freed)
{
    if (is_freed && !pages.states[page].is_freed)
        count_as_reclaimed(page);
    size_t first = page - page % (heap.arena_size / pages.size);
    reservation_use(&pages.states[first],
                    round_up((page + 1 - first) * sizeof *pages.states, pages.size));
    pages.freed = pages.freed + is_freed - pages.states[page].is_freed;
    set_merged_bytes(pages.freed * pages.size);
    pages.states[page].is_freed = is_freed;
}

static void set_target(size_t page, size_t file)
{
    struct page *state = &pages.states[page];
    mappings_note_remap(page, file);
    if (state->target)
        pages.states[state->target - 1].aliases--;
    state->target = file == page ? 0 : (uint32_t)file + 1;
    if (state->target)
        pages.states[file].aliases++;
}

void page_note_remap(size_t page, size_t file)
{
    set_target(page, file);
    set_freed(page, file != page);
}

bool pages_precharge(size_t count)
{
    while (count && !precharge_bytes(count * pages.size)) {
        if (!spare_release(1))
            return false;
    }
    return true;
}

void pages_flush_dead(void)
{
    if (!dead.count)
        return;
    arena_remapper(page_arena(dead.remaps->view))->reset(dead.remaps, dead.count);
    for (const struct remap *remap = dead.remaps; remap < dead.remaps + dead.count; remap++) {
        if (remap->is_refused)
            continue;
        set_target(remap->view, remap->view);
        set_freed(remap->view, true);
    }
    dead.count = 0;
    mappings_settle();
    slice_poll();
}

size_t page_shown_by(size_t page)
{
    return pages.states[page].target ? pages.states[page].target - 1 : page;
}

/* Whether a dead alias lies between two live ones of the span, in one mapping. */
static bool is_inside_run(const struct span *span, size_t page)
{
    for (ptrdiff_t step = -1; step <= 1; step += 2) {
        struct page_mask mask;
        size_t other = page;
        do {
            other += (size_t)step;
            if (other - span_first_page(span) >= span_page_count(span) ||
                page_shown_by(other) - other != page_shown_by(page) - page)
                return false;
        } while (!page_find_mask(span, other, &mask));
    }
    return true;
}

void pages_free_dead(const struct span *span)
{
    struct page_mask mask;
    for (size_t i = 0, page = span_first_page(span); i < span_page_count(span); i++, page++) {
        const struct page *state = &pages.states[page];
        if ((state->is_freed && !state->target) || state->aliases ||
            page_find_mask(span, page, &mask))
            continue;
        if ((state->target && mappings_are_short(page_arena(page)) && is_inside_run(span, page)) ||
            !mappings_reserve(page, page))
            continue;
        dead.remaps[dead.count++] = (struct remap){page, page_shown_by(page), false};
        if (dead.count == MOST_REMAPS)
            pages_flush_dead();
    }
}

bool span_shares_pages(const struct span *span)
{
    const struct page *state = &pages.states[span_first_page(span)];
    for (size_t i = 0; i < span_page_count(span); i++) {
        if (state[i].target || state[i].aliases)
            return true;
    }
    return false;
}

size_t span_freed_bytes(const struct span *span)
{
    size_t count = 0;
    for (size_t i = 0; i < span_page_count(span); i++)
        count += pages.states[span_first_page(span) + i].is_freed;
    return count * pages.size;
}

bool span_reopen(struct span *span, bool scarce)
{
    ASSERT(!span_shares_pages(span), "a span opens only when its pages are its own");
    if (!pages_precharge(span_freed_bytes(span) / pages.size))
        return false;
    for (size_t i = 0; i < span_page_count(span); i++)
        set_freed(span_first_page(span) + i, false);
    span->is_merged = false;
    file_span(span, scarce);
    return true;
}

bool page_is_hole(uintptr_t address)
{
    const struct page *state = &pages.states[(address - page_address(0)) / pages.size];
    return state->is_freed && !state->target;
}

void pages_after_fork(void)
{
    size_t per_chunk = CHUNK / pages.size;
    for (enum arena arena = MAIN_ARENA; pages.freed && arena < ARENAS; arena++) {
        size_t first = arena_first_chunk(arena);
        memset(&pages.states[first * per_chunk], 0,
               (chunks_end(arena) - first) * per_chunk * sizeof *pages.states);
    }
    pages.freed = 0;
    set_merged_bytes(0);
}
