/* Limits from cgroups, read from a mock of /proc and /sys. */
#include "os/host.h"

#include "support/support.h"

#include <ftw.h>
#include <sys/stat.h>

static char folder[] = "/tmp/kgc-host-XXXXXX";

static void make_folder(void)
{
    cr_assert(mkdtemp(folder));
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

static void remove_folder(void)
{
    nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

TestSuite(cgroups, .init = make_folder, .fini = remove_folder);

/* '@' in the text stands for the folder. */
static void write_file(const char *name, const char *text)
{
    char path[256];
    (void)snprintf(path, sizeof path, "%s/%s", folder, name);
    for (char *slash = path + sizeof folder; (slash = strchr(slash, '/')); *slash++ = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }
    FILE *file = fopen(path, "w");
    cr_assert(file);
    for (; *text; text++)
        (void)(*text == '@' ? fputs(folder, file) : fputc(*text, file));
    cr_assert_eq(fclose(file), 0);
}

static void require_limits(size_t memory, unsigned cpus)
{
    struct host host = {.memory = 64 * GIB, .cpus = 32};
    host_apply_cgroups(&host, folder);
    cr_assert_eq(host.memory, memory);
    cr_assert_eq(host.cpus, cpus);
}

Test(cgroups, version_2_gives_the_tightest_limit_of_any_ancestor)
{
    write_file("cgroup", "0::/slice/service\n");
    write_file("mountinfo", "30 25 0:26 / @/v2 rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n");
    write_file("v2/slice/memory.max", "1073741824\n");
    write_file("v2/slice/cpu.max", "max 100000\n");
    write_file("v2/slice/service/memory.max", "max\n");
    write_file("v2/slice/service/cpu.max", "250000 100000\n");
    require_limits(GIB, 3);
}

Test(cgroups, version_1_is_found_through_a_container_mount)
{
    write_file("cgroup", "5:cpuset:/\n4:cpu,cpuacct:/docker/a\n3:memory:/docker/a/inner\n");
    write_file("mountinfo", "1 0 0:1 /docker/a @/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
                            "2 0 0:2 /docker/a @/memory rw - cgroup cgroup rw,memory\n");
    write_file("cpu/cpu.cfs_quota_us", "50000\n");
    write_file("cpu/cpu.cfs_period_us", "100000\n");
    write_file("memory/memory.limit_in_bytes", "9223372036854771712\n");
    write_file("memory/inner/memory.limit_in_bytes", "268435456\n");
    require_limits(256 * MIB, 1);
}

Test(cgroups, missing_and_malformed_files_limit_nothing)
{
    require_limits(64 * GIB, 32);
    write_file("cgroup", "nonsense\n0::/\n");
    write_file("mountinfo", "short\n30 25 0:26 / @/v2 rw - cgroup2 cgroup2 rw\n");
    write_file("v2/memory.max", "");
    write_file("v2/cpu.max", "-1\n");
    require_limits(64 * GIB, 32);
}
