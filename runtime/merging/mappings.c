#include "merging/mappings.h"

#include "assists/assist.h"
#include "memory/backing.h"
#include "merging/pages.h"
#include "os/memory.h"

static struct reserved {
    size_t end;       /* the page after the latest */
    size_t last_file; /* that the latest is to show */
    ptrdiff_t error;  /* what has been noted, less what was reserved */
} batch;

/* Whether merging starts a mapping at `page`, if it shows `file` and the one before `previous`.
 * Chunks can trade places, so file pages on both sides of a chunk's edge may be no neighbours. */
static bool starts_mapping(size_t page, size_t previous, size_t file)
{
    size_t size = os_page_size();
    if (page * size % heap.arena_size == 0 || (previous == page - 1 && file == page))
        return false;
    return file != previous + 1 || file * size % CHUNK == 0;
}

static ptrdiff_t change_for(size_t page, size_t previous, size_t file, size_t count)
{
    if (!arena_remapper(page_arena(page))->adds_mappings)
        return 0;
    ptrdiff_t change = 0;
    size_t old_previous = previous;
    for (size_t i = 0; i <= count; i++) {
        size_t old = page_shown_by(page + i);
        size_t new = i < count ? file + i : old;
        change += starts_mapping(page + i, previous, new);
        change -= starts_mapping(page + i, old_previous, old);
        previous = new;
        old_previous = old;
    }
    return change;
}

static size_t shown_before(size_t page)
{
    return page ? page_shown_by(page - 1) : 0;
}

bool mappings_are_short(enum arena arena)
{
    return mappings_added() && arena_remapper(arena)->adds_mappings &&
           mappings_added() >= mapping_budget() / 2;
}

bool mappings_are_well_spent(ptrdiff_t change, size_t freed_pages)
{
    /* In halves of a page. */
    size_t price = excess(8 * mappings_added() / max_size(mapping_budget(), 1), 2);
    return change <= 0 || 2 * freed_pages >= price * (size_t)change;
}

bool mappings_allow_merging(ptrdiff_t change)
{
    return change <= 0 ||
           mappings_added() + (size_t)change <= mapping_budget() - mapping_budget() / 32;
}

ptrdiff_t mappings_for_run(size_t page, size_t file, size_t count)
{
    bool follows = page && page == batch.end;
    return change_for(page, follows ? batch.last_file : shown_before(page), file, count);
}

bool mappings_reserve(size_t page, size_t file)
{
    ptrdiff_t change = mappings_for_run(page, file, 1);
    if (!mappings_change(change))
        return false;
    batch = (struct reserved){page + 1, file, batch.error - change};
    return true;
}

void mappings_note_remap(size_t page, size_t file)
{
    batch.error += change_for(page, shown_before(page), file, 1);
}

void mappings_settle(void)
{
    mappings_correct(batch.error);
    batch = (struct reserved){0};
}
