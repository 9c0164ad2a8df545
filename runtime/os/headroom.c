#include "os/headroom.h"

#include "os/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_GROUPS = 6, LONGEST_PATH = 512 };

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

void headroom_forget_groups(void)
{
    group_count = 0;
}

void headroom_watch(const char *folder, bool is_v1)
{
    if (group_count == MOST_GROUPS || strlen(folder) >= LONGEST_PATH)
        return;
    groups[group_count] = (struct group){.names = &names[is_v1], .held = {-1, -1, -1}};
    memcpy(groups[group_count++].folder, folder, strlen(folder) + 1);
}

/* Not through libc, whose calls are cancellation points. */
static int open_file(const struct group *group, enum file file)
{
    char path[LONGEST_PATH + 32];
    (void)snprintf(path, sizeof path, "%s/%s", group->folder, group->names->files[file]);
    return (int)syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
}

void headroom_hold_files(bool holds)
{
    for (struct group *group = groups; group < groups + group_count; group++) {
        for (enum file file = 0; file < FILES; file++) {
            os_close_file(group->held[file]);
            group->held[file] = holds ? open_file(group, file) : -1;
        }
    }
}

/* A failure gives an empty text. */
static const char *read_file(const struct group *group, enum file file, char *text, size_t size)
{
    bool is_held = group->held[file] >= 0;
    int descriptor = is_held ? group->held[file] : open_file(group, file);
    long length = syscall(SYS_pread64, descriptor, text, size - 1, (off_t)0);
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

size_t headroom(size_t enough)
{
    int saved = errno;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < group_count; i++)
        least = min_size(least, headroom_in(&groups[i], max_size(enough, 1)));
    errno = saved;
    return least;
}
