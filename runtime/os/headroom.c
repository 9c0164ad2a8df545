#include "os/headroom.h"

#include "os/descriptors.h"
#include "os/files.h"
#include "os/wait.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

enum { MOST_GROUPS = 6, LONGEST_PATH = 512 };

/* A reading is trusted for this long, less what could have been taken since at this many bytes a
 * nanosecond. */
#define CACHE_TIME (50 * MILLISECOND)
enum { FASTEST_TAKING = 32 };

enum file { LIMIT, USAGE, CACHES, KERNEL_USAGE, MACHINE_SLAB, FILES };

/* Where a figure is: the sum of the lines of a file that start with these labels. */
static const struct source {
    const char *name; /* in the group's folder, if it is relative */
    const char *labels[4];
} sources[2][FILES] = {
    {[LIMIT] = {"memory.max", {""}},
     [USAGE] = {"memory.current", {""}},
     [CACHES] = {"memory.stat", {"inactive_file ", "active_file ", "slab_reclaimable "}}},
    {[LIMIT] = {"memory.limit_in_bytes", {""}},
     [USAGE] = {"memory.usage_in_bytes", {""}},
     [CACHES] = {"memory.stat", {"total_inactive_file ", "total_active_file "}},
     [KERNEL_USAGE] = {"memory.kmem.usage_in_bytes", {""}},
     [MACHINE_SLAB] = {"/proc/meminfo", {"SReclaimable:"}}}};

static struct group {
    char folder[LONGEST_PATH];
    const struct source *sources;
    int held[FILES]; /* or -1, and then each reading opens it */
} groups[MOST_GROUPS];
static size_t group_count;
static uint64_t stale_at;
static uint64_t exhausted_at;

void headroom_forget_groups(void)
{
    stale_at = 0;
    group_count = 0;
}

void headroom_watch(const char *folder, bool is_v1)
{
    if (group_count == MOST_GROUPS || strlen(folder) >= LONGEST_PATH)
        return;
    groups[group_count] = (struct group){.sources = sources[is_v1], .held = {-1, -1, -1, -1, -1}};
    memcpy(groups[group_count++].folder, folder, strlen(folder) + 1);
}

static int open_file(const struct group *group, enum file file)
{
    const char *name = group->sources[file].name;
    if (!name)
        return -1;
    char path[LONGEST_PATH + 32];
    stpcpy(stpcpy(stpcpy(path, group->folder), "/"), name);
    return os_open_file(*name == '/' ? name : path, O_RDONLY);
}

void headroom_hold_files(bool holds)
{
    for (struct group *group = groups; group < groups + group_count; group++) {
        for (enum file file = 0; file < FILES; file++) {
            os_close_file(group->held[file]);
            group->held[file] = holds && descriptors_last() ? open_file(group, file) : -1;
        }
    }
}

/* A failure gives 0. */
static size_t read_figure(const struct group *group, enum file file)
{
    bool is_held = group->held[file] >= 0;
    int descriptor = is_held ? group->held[file] : open_file(group, file);
    size_t figure = os_sum_lines(descriptor, group->sources[file].labels);
    if (!is_held)
        os_close_file(descriptor);
    return figure;
}

/* v1 does not say how much of a group's kernel memory is reclaimable slab, but that is no more
 * than the whole machine has. */
static size_t reclaimable_in(const struct group *group)
{
    size_t kernel = read_figure(group, KERNEL_USAGE);
    size_t slab = kernel ? min_size(kernel, read_figure(group, MACHINE_SLAB) * KIB) : 0;
    return read_figure(group, CACHES) + slab;
}

static size_t headroom_in(const struct group *group, size_t enough)
{
    size_t limit = read_figure(group, LIMIT);
    if (!limit)
        return SIZE_MAX;
    size_t taken = read_figure(group, USAGE) + clamp_size(limit / 16, 8 * MIB, 512 * MIB);
    if (excess(limit, taken) >= enough)
        return limit - taken;
    return excess(limit, excess(taken, reclaimable_in(group)));
}

/* Replaces what would be enough with what there is. */
static void read_groups(void *bytes)
{
    uint64_t now = now_ns();
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < group_count; i++)
        least = min_size(least, headroom_in(&groups[i], *(size_t *)bytes));
    store_relaxed(&exhausted_at, now + least / FASTEST_TAKING);
    /* Release: pairs with headroom. */
    store_release(&stale_at, least == SIZE_MAX ? 0 : now + CACHE_TIME);
    *(size_t *)bytes = least;
}

size_t headroom(size_t enough)
{
    if (!group_count)
        return SIZE_MAX;
    size_t bytes = max_size(enough, 1);
    uint64_t now = now_ns();
    size_t assured = now < load_acquire(&stale_at)
                         ? excess(load_relaxed(&exhausted_at), now) * FASTEST_TAKING
                         : 0;
    if (assured >= bytes)
        return assured;
    int saved = errno;
    with_descriptors(read_groups, &bytes);
    errno = saved;
    return bytes;
}
