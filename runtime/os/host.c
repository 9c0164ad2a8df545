/* Every program pays for host_memory when it starts, so this opens as few files as it can. */
#include "os/host.h"

#include "os/descriptors.h"
#include "os/files.h"
#include "os/headroom.h"
#include "os/memory.h"

#include <fcntl.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { LONGEST_PATH = 1024, DEFAULT_MAX_MAP_COUNT = 65530 };

/* /proc/self shows no mounts and no mappings once the main thread has ended. */
static const struct cgroup_paths own_paths = {"/proc/thread-self", "/sys/fs/cgroup"};

/* A search for the limits that one controller sets. */
struct search {
    const struct cgroup_paths *paths;
    const char *controller;
    void (*apply_group)(struct search *search, const char *folder);
    size_t limit;
    bool is_v1;
    char group[LONGEST_PATH]; /* the process's, or "" */
};

/* Returns false if they do not fit. */
static bool join(char path[static LONGEST_PATH], const char *a, const char *b, const char *c)
{
    if (strlen(a) + strlen(b) + strlen(c) >= LONGEST_PATH)
        return false;
    stpcpy(stpcpy(stpcpy(path, a), b), c);
    return true;
}

static int open_in(const char *folder, const char *name)
{
    char path[LONGEST_PATH];
    return join(path, folder, "/", name) ? os_open_file(path, O_RDONLY) : -1;
}

static void read_lines_in(const char *folder, const char *name, line_visitor *visit, void *context)
{
    int file = open_in(folder, name);
    os_read_lines(file, visit, context);
    os_close_file(file);
}

struct numbers {
    size_t first, second;
};

static struct numbers read_numbers(const char *folder, const char *name)
{
    char text[64] = "";
    int file = open_in(folder, name);
    if (file >= 0)
        os_file_call(SYS_read, file, (long)text, sizeof text - 1, 0);
    os_close_file(file);
    /* "max" and -1 mean no limit, and give 0. */
    char *rest = text;
    size_t first = *text == '-' ? 0 : strtoull(text, &rest, 10);
    return (struct numbers){first, strtoull(rest, NULL, 10)};
}

static void lower_limit(struct search *search, size_t limit)
{
    if (limit)
        search->limit = min_size(search->limit, limit);
}

static void apply_memory_group(struct search *search, const char *folder)
{
    size_t limit =
        read_numbers(folder, search->is_v1 ? "memory.limit_in_bytes" : "memory.max").first;
    lower_limit(search, limit);
    /* v1 shows no limit as a vast one. */
    if (limit && limit < (size_t)1 << 60)
        headroom_watch(folder, search->is_v1);
    /* This one kills nothing, so it needs no watching. */
    if (!search->is_v1)
        lower_limit(search, read_numbers(folder, "memory.high").first);
}

static void apply_cpu_group(struct search *search, const char *folder)
{
    struct numbers share = read_numbers(folder, search->is_v1 ? "cpu.cfs_quota_us" : "cpu.max");
    if (share.first && search->is_v1)
        share.second = read_numbers(folder, "cpu.cfs_period_us").first;
    if (share.second)
        lower_limit(search, divide_up(share.first, share.second));
}

/* The limits of each ancestor hold too, as far up as the mount shows them. */
static void apply_ancestry(struct search *search, const char *mount, const char *group)
{
    char folder[LONGEST_PATH];
    if (!join(folder, mount, strcmp(group, "/") == 0 ? "" : group, ""))
        return;
    for (;;) {
        search->apply_group(search, folder);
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

/* Takes the word at `position` from the text, and all before it. */
static const char *take_word(char **text, int position)
{
    while (position--)
        strsep(text, " ");
    return strsep(text, " ");
}

static void apply_mount(void *context, char *line)
{
    struct search *search = context;
    char *tail = strstr(line, " - ");
    const char *type = take_word(&tail, 2);
    const char *options = take_word(&tail, 1);
    const char *root = take_word(&line, 3);
    const char *mount = take_word(&line, 0);
    if (!options || !mount || strcmp(type, search->is_v1 ? "cgroup" : "cgroup2") != 0 ||
        (search->is_v1 && !lists(options, search->controller)))
        return;
    size_t hidden = strcmp(root, "/") == 0 ? 0 : strlen(root);
    bool is_inside =
        strncmp(search->group, root, hidden) == 0 && strchr("/", search->group[hidden]);
    apply_ancestry(search, mount, is_inside ? search->group + hidden : "");
}

/* A controller that v1 has is absent from v2, whose line lists none. */
static void find_group(void *context, char *line)
{
    struct search *search = context;
    strsep(&line, ":");
    const char *list = strsep(&line, ":");
    if (line && !search->is_v1 && (!*list || lists(list, search->controller)) &&
        join(search->group, line, "", ""))
        search->is_v1 = *list;
}

/* The list of mounts is slow to make, and can be very long. */
static bool apply_usual_mount(struct search *search)
{
    char mount[LONGEST_PATH];
    char members[LONGEST_PATH];
    if (!join(mount, search->paths->usual_mount, search->is_v1 ? "/" : "",
              search->is_v1 ? search->controller : "") ||
        !join(members, mount, search->group, "/cgroup.procs") || access(members, F_OK) != 0)
        return false;
    apply_ancestry(search, mount, search->group);
    return true;
}

static void run_search(void *argument)
{
    struct search *search = argument;
    read_lines_in(search->paths->process, "cgroup", find_group, search);
    if (*search->group && !apply_usual_mount(search))
        read_lines_in(search->paths->process, "mountinfo", apply_mount, search);
}

size_t cgroup_memory(const struct cgroup_paths *paths, size_t most)
{
    struct search search = {paths, "memory", apply_memory_group, most, false, ""};
    headroom_forget_groups();
    with_descriptors(run_search, &search);
    return search.limit;
}

size_t cgroup_cpus(const struct cgroup_paths *paths, size_t most)
{
    struct search search = {paths, "cpu", apply_cpu_group, most, false, ""};
    with_descriptors(run_search, &search);
    return search.limit;
}

size_t host_memory(void)
{
    return cgroup_memory(&own_paths, (size_t)sysconf(_SC_PHYS_PAGES) * os_page_size());
}

unsigned host_cpus(void)
{
    cpu_set_t allowed[8]; /* for as many CPUs as Linux can have */
    int cpus = sched_getaffinity(0, sizeof allowed, allowed) == 0
                   ? CPU_COUNT_S(sizeof allowed, allowed)
                   : 0;
    return cpus > 0 ? (unsigned)cpus : 1;
}

unsigned host_cpu_quota(unsigned most)
{
    return most > 1 ? (unsigned)cgroup_cpus(&own_paths, most) : 1;
}

static void count_down(void *left, char *line) /* NOLINT(readability-non-const-parameter) */
{
    (void)line;
    *(size_t *)left = excess(*(size_t *)left, 1);
}

static void count_free_mappings(void *left)
{
    size_t most = read_numbers("/proc/sys/vm", "max_map_count").first;
    *(size_t *)left = most ? most : DEFAULT_MAX_MAP_COUNT;
    read_lines_in(own_paths.process, "maps", count_down, left);
}

size_t host_mappings(void)
{
    size_t left = 0;
    with_descriptors(count_free_mappings, &left);
    return left;
}

size_t host_shared_bytes(void)
{
    static const char label[] = "\nShared_Dirty:";
    char text[1024];
    os_read_text("/proc/thread-self/smaps_rollup", text, sizeof text);
    const char *line = strstr(text, label);
    return line ? strtoull(line + strlen(label), NULL, 10) * KIB : 0;
}
