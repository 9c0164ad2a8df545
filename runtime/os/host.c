#include "os/host.h"

#include "os/files.h"
#include "os/headroom.h"
#include "os/memory.h"

#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* /proc/self shows no mounts and no mappings once the main thread has ended. */
static const char own_folder[] = "/proc/thread-self";

/* The whole file, from malloc, or NULL. */
static char *read_in(const char *folder, const char *name)
{
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s/%s", folder, name) >= (int)sizeof path)
        return NULL;
    for (size_t size = 32 * KIB;; size *= 4) {
        char *text = malloc(size);
        if (!text || os_read_text(path, text, size) < size - 1)
            return text;
        free(text);
    }
}

/* The positive number that is word `position` of the file, or 0: "max" and -1 mean no limit. */
static size_t read_number(const char *folder, const char *name, int position)
{
    char *text = read_in(folder, name);
    char words[2][32];
    int count = text ? sscanf(text, "%31s %31s", words[0], words[1]) : 0;
    free(text);
    long long number = count > position ? strtoll(words[position], NULL, 10) : 0;
    return number > 0 ? (size_t)number : 0;
}

static void limit_cpus(struct host *host, size_t quota, size_t period)
{
    if (quota && period)
        host->cpus = (unsigned)min_size(host->cpus, divide_up(quota, period));
}

static void apply_group(struct host *host, const char *folder)
{
    static const char *const limits[] = {"memory.max", "memory.high", "memory.limit_in_bytes"};
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        size_t limit = read_number(folder, limits[i], 0);
        if (limit)
            host->memory = min_size(host->memory, limit);
        /* memory.high kills nothing, and cgroup v1 shows no limit as a vast one. */
        if (limit && limit < (size_t)1 << 60 && i != 1)
            headroom_watch(folder, i == 2);
    }
    limit_cpus(host, read_number(folder, "cpu.max", 0), read_number(folder, "cpu.max", 1));
    limit_cpus(host, read_number(folder, "cpu.cfs_quota_us", 0),
               read_number(folder, "cpu.cfs_period_us", 0));
}

/* The limits of each ancestor hold too, as far up as the mount shows them. */
static void apply_ancestry(struct host *host, const char *mount, const char *root,
                           const char *group)
{
    size_t hidden = strcmp(root, "/") == 0 ? 0 : strlen(root);
    bool is_inside = strncmp(group, root, hidden) == 0 && strchr("/", group[hidden]);
    char folder[PATH_MAX];
    if (snprintf(folder, sizeof folder, "%s%s", mount, is_inside ? group + hidden : "") >=
        (int)sizeof folder)
        return;
    for (;;) {
        apply_group(host, folder);
        char *slash = strrchr(folder + strlen(mount), '/');
        if (!slash)
            return;
        *slash = '\0';
    }
}

static bool lists(const char *list, const char *word)
{
    size_t length = strlen(word);
    for (const char *at = list; at; at = strchr(at, ',')) {
        at += *at == ',';
        if (strncmp(at, word, length) == 0 && strchr(",", at[length]))
            return true;
    }
    return false;
}

/* `controller` is "" for cgroup v2. */
static void apply_mounts(struct host *host, const char *process, const char *controller,
                         const char *group)
{
    char *mounts = read_in(process, "mountinfo");
    for (char *lines = mounts, *line = NULL; (line = strsep(&lines, "\n"));) {
        char root[1024];
        char mount[1024];
        char type[16];
        char options[256];
        const char *rest = strstr(line, " - ");
        if (!rest || sscanf(line, "%*s %*s %*s %1023s %1023s", root, mount) != 2 ||
            sscanf(rest, " - %15s %*s %255s", type, options) != 2)
            continue;
        if (*controller ? strcmp(type, "cgroup") == 0 && lists(options, controller)
                        : strcmp(type, "cgroup2") == 0)
            apply_ancestry(host, mount, root, group);
    }
    free(mounts);
}

void host_apply_cgroups(struct host *host, const char *process)
{
    static const char *const controllers[] = {"", "memory", "cpu"};
    char *groups = read_in(process, "cgroup");
    for (char *lines = groups, *rest = NULL; (rest = strsep(&lines, "\n"));) {
        strsep(&rest, ":");
        const char *list = strsep(&rest, ":");
        const char *group = rest;
        for (size_t i = 0; group && i < COUNT_OF(controllers); i++) {
            if (lists(list, controllers[i]))
                apply_mounts(host, process, controllers[i], group);
        }
    }
    free(groups);
}

static size_t mappings_in_use(void)
{
    char *maps = read_in(own_folder, "maps");
    size_t lines = 0;
    for (const char *at = maps; at && *at; at++)
        lines += *at == '\n';
    free(maps);
    return lines;
}

struct host host_measure(void)
{
    cpu_set_t allowed[8]; /* for as many CPUs as Linux can have */
    int cpus = sched_getaffinity(0, sizeof allowed, allowed) == 0
                   ? CPU_COUNT_S(sizeof allowed, allowed)
                   : 0;
    struct host host = {(size_t)sysconf(_SC_PHYS_PAGES) * os_page_size(),
                        cpus > 0 ? (unsigned)cpus : 1, 0};
    host.mappings = read_number("/proc/sys/vm", "max_map_count", 0);
    if (!host.mappings)
        host.mappings = 65530; /* the kernel's default */
    host.mappings = excess(host.mappings, mappings_in_use());
    headroom_forget_groups();
    host_apply_cgroups(&host, own_folder);
    return host;
}
