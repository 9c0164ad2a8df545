#include "os/headroom.h"

#include "os/descriptors.h"
#include "os/files.h"
#include "os/wait.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>

enum { MOST_GROUPS = 6, LONGEST_PATH = 512 };

/* A reading is trusted for this long, less what could have been taken since at this many bytes a
 * nanosecond. */
#define SHELF_LIFE (50 * MILLISECOND)
enum { FASTEST_TAKING = 32 };

enum file { LIMIT, USAGE, STATISTICS, FILES };

static const struct names {
    const char *files[FILES];
    const char *caches[2];
} names[] = {
    {{"memory.max", "memory.current", "memory.stat"}, {"\ninactive_file ", "\nactive_file "}},
    {{"memory.limit_in_bytes", "memory.usage_in_bytes", "memory.stat"},
     {"\ntotal_inactive_file ", "\ntotal_active_file "}}};

static struct group {
    char folder[LONGEST_PATH];
    const struct names *names;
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
    groups[group_count] = (struct group){.names = &names[is_v1], .held = {-1, -1, -1}};
    memcpy(groups[group_count++].folder, folder, strlen(folder) + 1);
}

static int open_file(const struct group *group, enum file file)
{
    char path[LONGEST_PATH + 32];
    (void)snprintf(path, sizeof path, "%s/%s", group->folder, group->names->files[file]);
    return os_open_file(path, O_RDONLY);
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

/* A failure gives an empty text. */
static const char *read_file(const struct group *group, enum file file, char *text, size_t size)
{
    bool is_held = group->held[file] >= 0;
    int descriptor = is_held ? group->held[file] : open_file(group, file);
    long length = os_file_call(SYS_pread64, descriptor, (long)text, (long)size - 1, 0);
    if (!is_held)
        os_close_file(descriptor);
    text[length > 0 ? length : 0] = '\0';
    return text;
}

static size_t headroom_in(const struct group *group, size_t enough)
{
    char text[2048];
    size_t limit = strtoull(read_file(group, LIMIT, text, sizeof text), NULL, 10);
    if (!limit)
        return SIZE_MAX;
    size_t taken = strtoull(read_file(group, USAGE, text, sizeof text), NULL, 10);
    taken += clamp_size(limit / 16, 8 * MIB, 512 * MIB);
    if (excess(limit, taken) >= enough)
        return limit - taken;
    read_file(group, STATISTICS, text, sizeof text);
    for (size_t i = 0; i < COUNT_OF(group->names->caches); i++) {
        const char *line = strstr(text, group->names->caches[i]);
        taken =
            excess(taken, line ? strtoull(line + strlen(group->names->caches[i]), NULL, 10) : 0);
    }
    return excess(limit, taken);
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
    store_release(&stale_at, least == SIZE_MAX ? 0 : now + SHELF_LIFE);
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
