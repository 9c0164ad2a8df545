#include "merging/batch.h"

#include "assists/assist.h"
#include "assists/write_tracking.h"
#include "memory/backing.h"
#include "memory/backing_memfd.h"
#include "merging/mappings.h"
#include "merging/targets.h"
#include "os/descriptors.h"
#include "os/memory.h"
#include "os/wait.h"
#include "threads/delays.h"

#include <string.h>

static struct {
    size_t count;
    struct remap remaps[MOST_REMAPS];
    struct page_mask masks[MOST_REMAPS];
} batch;

static enum arena batch_arena(void)
{
    return page_arena(batch.remaps->view);
}

static const struct remapper *batch_remapper(void)
{
    return arena_remapper(batch_arena());
}

/* Only the live bytes: the program may be writing others on a target at this moment. */
static void copy_live_bytes(size_t to_file, size_t from_file, const struct page_mask *mask)
{
    char *to = (char *)in_collector_view(page_address(to_file));
    const char *from = (const char *)in_collector_view(page_address(from_file));
    size_t unit = os_page_size() / MASK_BITS;
    for (size_t word = 0; word < MASK_WORDS; word++) {
        for (uint64_t bits = mask->words[word]; bits;) {
            uint64_t rest = bits & (bits + (bits & -bits)); /* without its lowest run */
            size_t at = (word * 64 + lowest_bit(bits)) * unit;
            memcpy(to + at, from + at, count_bits(bits ^ rest) * unit);
            bits = rest;
        }
    }
}

/* Faults belong outside the hold. A page that is coming home needs memory again. */
static void prepare(struct remap *remap, const struct page_mask *mask)
{
    size_t size = os_page_size();
    if (remap->file == remap->view)
        remap->is_refused = !memfd_commit(&heap.files[page_arena(remap->file)],
                                          arena_file_offset(page_address(remap->file)), size,
                                          in_collector_view(page_address(remap->file)));
    /* A hole has nothing to copy, and a read would fill it. */
    if (remap->is_refused || !mask_fullness(mask))
        return;
    (void)*(volatile char *)in_collector_view(page_address(remap->file));
    (void)*(volatile char *)in_collector_view(page_address(page_shown_by(remap->view)));
}

/* Leaves in the batch the file pages to free: those of new aliases, and of aliases that stay. */
static void record(struct remap *remap)
{
    if (!remap->is_refused)
        page_note_remap(remap->view, remap->file);
    remap->is_refused = remap->is_refused != (remap->file == remap->view);
    remap->file = remap->view;
}

/* The first record is of the whole hold, for tracers. The pages between those of the batch count,
 * since both back ends can make them fault. */
static void report_hold(uint64_t since, const struct waits *waits)
{
    uintptr_t start = page_address(batch.remaps[0].view);
    size_t size = page_address(batch.remaps[batch.count - 1].view + 1) - start;
    delay_record_page_hold(start, size, since, 0);
    for (const struct wait *wait = waits->groups; wait < waits->groups + waits->count; wait++)
        delay_record_page_hold(start, size, now_ns() - wait->ns, wait->threads);
}

/* One job, so that no thread is held while another is being woken. */
static void hold_copy_and_commit(void *held)
{
    const struct remapper *remapper = batch_remapper();
    uint64_t since = now_ns();
    remapper->hold(batch.remaps, batch.count);
    for (size_t i = 0; i < batch.count; i++) {
        const struct remap *remap = &batch.remaps[i];
        if (!remap->is_refused)
            copy_live_bytes(remap->file, page_shown_by(remap->view), &batch.masks[i]);
    }
    struct waits waits = remapper->commit(batch.remaps, batch.count);
    *(uint64_t *)held = now_ns() - since;
    report_hold(since, &waits);
}

void batch_run(void)
{
    if (!batch.count)
        return;
    if (batch_arena() == FIXED_ARENA)
        write_tracking_let_go();
    for (size_t i = 0; i < batch.count; i++)
        prepare(&batch.remaps[i], &batch.masks[i]);
    uint64_t held = 0;
    with_descriptors(hold_copy_and_commit, &held);
    for (size_t i = 0; i < batch.count; i++)
        record(&batch.remaps[i]);
    mappings_settle();
    batch_remapper()->punch(batch.remaps, batch.count);
    batch.count = 0;
    /* Threads that fault need the process's mapping lock too. */
    sleep_ns(held / 4);
}

bool batch_add(size_t page, size_t file, const struct page_mask *mask)
{
    if (!mappings_reserve(page, file))
        return false;
    batch.remaps[batch.count] = (struct remap){page, file, false};
    batch.masks[batch.count++] = *mask;
    if (batch.count == batch_remapper()->batch_size)
        batch_run();
    return true;
}
