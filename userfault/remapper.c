/* The back end of assists/remapper.h that holds writers off with write-protection, and remaps
 * with mremap. Readers go on with the old page, which has the same live bytes as the new. */
#include "assists/remapper.h"

#include "assists/release.h"
#include "descriptor.h"
#include "os/locking.h"
#include "os/memory.h"
#include "os/wait.h"

static struct remap_target target;
static size_t page_size;

/* Each has a group to itself, but the last group takes all the rest. */
PER_HEAP static struct {
    size_t count;
    uint64_t since[MOST_WAITS];
} writers;

static uintptr_t address_of(size_t view_page)
{
    return target.view + view_page * page_size;
}

static const struct memfd *file_of(size_t page)
{
    return &target.files[page * page_size / target.files->size];
}

static size_t offset_of(size_t page)
{
    return target.file_offset(address_of(page));
}

static size_t extent_of(const struct remap *batch, size_t count)
{
    return (batch[count - 1].view + 1 - batch->view) * page_size;
}

/* The entry after the last of those from `first` on that lie at most `step` view pages apart. */
static size_t end_of_row(const struct remap *batch, size_t first, size_t count, size_t step)
{
    size_t end = first + 1;
    while (end < count && batch[end].view - batch[end - 1].view <= step)
        end++;
    return end;
}

/* The more often this is called, the better it is known when each began to wait. */
static void count_writers(void)
{
    for (struct fault fault; guard_next_fault(&fault); writers.count++) {
        if (writers.count < MOST_WAITS)
            writers.since[writers.count] = fault.since;
    }
}

static struct waits take_waits(void)
{
    struct waits waits = {.count = min_size(writers.count, MOST_WAITS)};
    uint64_t now = now_ns();
    for (size_t i = 0; i < waits.count; i++)
        waits.groups[i] = (struct wait){1, now - writers.since[i]};
    waits.groups[MOST_WAITS - 1].threads += writers.count - waits.count;
    writers.count = 0;
    return waits;
}

static void hold(struct remap *batch, size_t count)
{
    bool is_registered = userfault_register(address_of(batch->view), extent_of(batch, count),
                                            UFFDIO_REGISTER_MODE_WP);
    for (size_t first = 0, end = 0; first < count; first = end) {
        end = end_of_row(batch, first, count, 1);
        struct protect_pages protect = {{address_of(batch[first].view), (end - first) * page_size},
                                        PROTECT_FROM_WRITES};
        bool is_held = is_registered && userfault_call(PROTECT_PAGES, &protect);
        for (size_t i = first; i < end; i++)
            batch[i].is_refused |= !is_held;
        count_writers();
    }
}

/* A new mapping has neither of these from the one that it replaced. */
static void rejoin_heap(uintptr_t start, size_t size)
{
    os_put_in_core_dumps(start, size);
    os_lock(start, size);
}

static bool shares_mapping(const struct remap *remap)
{
    return remap->view == remap[-1].view + 1 && remap->is_refused == remap[-1].is_refused &&
           offset_of(remap->file) == offset_of(remap[-1].file) + page_size;
}

static struct waits commit(struct remap *batch, size_t count)
{
    for (size_t first = 0, end = 0; first < count; first = end) {
        for (end = first + 1; end < count && shares_mapping(&batch[end]);)
            end++;
        const struct remap *run = &batch[first];
        bool is_done =
            !run->is_refused && memfd_map(file_of(run->file), offset_of(run->file),
                                          address_of(run->view), (end - first) * page_size);
        for (size_t i = first; i < end; i++)
            batch[i].is_refused = !is_done;
        count_writers();
    }
    struct waits waits = take_waits();
    /* A writer stays held until it is woken, even where its page has been replaced. */
    userfault_unregister(address_of(batch->view), extent_of(batch, count));
    for (size_t first = 0, end = 0; first < count; first = end) {
        /* A dump would commit a vacant chunk, but none fits in so small a gap. */
        end = end_of_row(batch, first, count, MIB / page_size);
        rejoin_heap(address_of(batch[first].view), extent_of(batch + first, end - first));
    }
    return waits;
}

static void punch(const struct remap *batch, size_t count)
{
    struct release_batch releases = {0};
    for (size_t first = 0, end = 0; first < count; first = end) {
        end = first + 1;
        if (batch[first].is_refused)
            continue;
        while (end < count && !batch[end].is_refused &&
               offset_of(batch[end].file) == offset_of(batch[end - 1].file) + page_size)
            end++;
        release_add_punch(&releases, file_of(batch[first].file), offset_of(batch[first].file),
                          (end - first) * page_size);
        if (releases.count == MOST_RELEASES) {
            release_all(&releases);
            releases.count = 0;
        }
    }
    release_all(&releases);
}

static bool is_alias(const struct remap *remap)
{
    return remap->file != remap->view;
}

static bool reset_run(const struct remap *first, size_t size)
{
    const struct memfd *file = file_of(first->view);
    if (!is_alias(first))
        return release_punch(file, offset_of(first->view), size);
    /* Their file pages were freed when they were remapped. */
    if (!memfd_map(file, offset_of(first->view), address_of(first->view), size))
        return false;
    rejoin_heap(address_of(first->view), size);
    return true;
}

static bool continues_run(const struct remap *remap)
{
    return remap->view == remap[-1].view + 1 && is_alias(remap) == is_alias(remap - 1) &&
           offset_of(remap->view) == offset_of(remap[-1].view) + page_size;
}

static void reset(struct remap *batch, size_t count)
{
    for (size_t first = 0, end = 0; first < count; first = end) {
        for (end = first + 1; end < count && continues_run(&batch[end]);)
            end++;
        bool is_done = reset_run(&batch[first], (end - first) * page_size);
        for (size_t i = first; i < end; i++)
            batch[i].is_refused = !is_done;
    }
}

static const struct remapper remapper = {.batch_size = 32,
                                         .adds_mappings = true,
                                         .hold = hold,
                                         .commit = commit,
                                         .punch = punch,
                                         .reset = reset};

const struct remapper *userfault_remapper_open(struct remap_target arenas)
{
    target = arenas;
    page_size = os_page_size();
    return &remapper;
}
