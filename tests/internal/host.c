/* Limits from cgroups, read from a mock of /proc and /sys. */
#include "os/host.h"

#include "os/headroom.h"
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
    char usual[sizeof folder + 8];
    (void)snprintf(usual, sizeof usual, "%s/usual", folder);
    struct cgroup_paths paths = {folder, usual};
    cr_assert_eq(cgroup_memory(&paths, 64 * GIB), memory);
    cr_assert_eq(cgroup_cpus(&paths, 32), cpus);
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

Test(cgroups, version_2_in_the_usual_place_needs_no_list_of_mounts)
{
    write_file("cgroup", "0::/slice/service\n");
    write_file("usual/slice/service/cgroup.procs", "");
    write_file("usual/slice/service/memory.high", "536870912\n");
    write_file("usual/cpu.max", "200000 100000\n");
    require_limits(512 * MIB, 2);
}

Test(cgroups, version_1_in_the_usual_place_needs_none_either_and_goes_before_version_2)
{
    write_file("cgroup", "3:memory:/a\n0::/b\n");
    write_file("usual/memory/a/cgroup.procs", "");
    write_file("usual/memory/memory.limit_in_bytes", "268435456\n");
    write_file("usual/b/cgroup.procs", "");
    write_file("usual/b/memory.max", "1048576\n");
    write_file("usual/b/cpu.max", "400000 100000\n");
    require_limits(256 * MIB, 4);
}

Test(cgroups, are_found_after_a_mount_with_options_of_any_length)
{
    write_file("cgroup", "0::/\n");
    write_file("v2/memory.max", "1073741824\n");
    for (int length = 1950; length < 6500; length += length < 2060 ? 1 : 499) {
        char mounts[8192];
        (void)snprintf(
            mounts, sizeof mounts,
            "1 0 0:1 / / rw - overlay overlay %0*d\n2 1 0:2 / @/v2 rw - cgroup2 none rw\n", length,
            0);
        write_file("mountinfo", mounts);
        require_limits(GIB, 32);
    }
}

/* A limit of 128 MiB has a margin of 8 MiB. */
static size_t room_in_full_group(bool is_v1)
{
    write_file(is_v1 ? "memory.limit_in_bytes" : "memory.max", "134217728\n");
    write_file(is_v1 ? "memory.usage_in_bytes" : "memory.current", "125829120\n");
    headroom_forget_groups();
    headroom_watch(folder, is_v1);
    return headroom(GIB);
}

Test(cgroups, version_2_has_room_in_its_file_cache_and_its_reclaimable_slab)
{
    write_file("memory.stat", "file 99999999\ninactive_file 1048576\nactive_file 2097152\n"
                              "slab_reclaimable 4194304\nslab_unreclaimable 8388608\n");
    cr_assert_eq(room_in_full_group(false), 7 * MIB);
}

Test(cgroups, version_1_has_room_in_its_kernel_memory_up_to_the_reclaimable_slab_of_the_machine)
{
    write_file("memory.stat", "active_file 99999999\ntotal_active_file 1048576\n");
    write_file("memory.kmem.usage_in_bytes", "4096\n");
    cr_assert_eq(room_in_full_group(true), MIB + 4096);

    write_file("memory.kmem.usage_in_bytes", "1125899906842624\n");
    write_file("memory.usage_in_bytes", "1125899906842624\n");
    cr_assert_eq(headroom(GIB), 0);
}
