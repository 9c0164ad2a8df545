/* What needs a machine of its own: both versions of cgroups, and the io_uring of Linux 6.1. */
#include "sandboxes/work.h"

#include <fcntl.h>
#include <glob.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#define LIMIT (64 * MIB)

static void require_guest(void)
{
    REQUIRE(access("/kgc.ko", F_OK) == 0 && access("/job", F_OK) == 0,
            "These tests change the machine. Run them with make test-sandboxes-guest.");
}

static void write_text(const char *path, const char *text)
{
    FILE *file = fopen(path, "we");
    REQUIRE(file && fputs(text, file) >= 0 && fclose(file) == 0, "%s: %s", path, strerror(errno));
}

static void enter_group(const char *mount, const char *limit_file)
{
    char folder[] = "XXXXXX";
    REQUIRE(chdir(mount) == 0 && mkdtemp(folder) && chdir(folder) == 0);
    write_text(limit_file, "64M");
    write_text("cgroup.procs", "0");
}

/* Each name that is looked up in vain leaves an entry in the kernel's cache. */
static void fill_slab(const char *figures, const char *label)
{
    for (size_t i = 0; i % 1024 || proc_number(figures, label) < LIMIT / 8 * 5; i++) {
        char name[256];
        REQUIRE(i < LIMIT / 64, "The names are not cached");
        (void)snprintf(name, sizeof name, "%0250zu", i);
        REQUIRE(access(name, F_OK) != 0);
    }
}

/* The test crashes if the OOM killer comes first. */
static void require_null_after(size_t least)
{
    kgc_ref *roots = new_roots(LIMIT / MIB);
    size_t count = 0;
    for (void *object = NULL; (object = kgc_new_bytes(MIB)); count++)
        kgc_store(&roots[count], object);
    REQUIRE(count * MIB >= least, "Only %zu MiB", count);
    REQUIRE(strstr(kgc_last_error(), "memory.max"), "%s", kgc_last_error());
}

static void enter_version_2(void)
{
    require_guest();
    enter_group("/sys/fs/cgroup", "memory.max");
}

TestSuite(version_2, .init = enter_version_2);

Test(version_2, counts_reclaimable_slab_as_room)
{
    fill_slab("memory.stat", "\nslab_reclaimable ");
    start_kgc("max_heap=512m");
    require_null_after(LIMIT / 2);
}

static void fill_after_chroot(const void *unused)
{
    (void)unused;
    start_kgc("max_heap=512m, module=off");
    REQUIRE(chroot("/tmp") == 0);
    drop_privileges();
    require_null_after(LIMIT / 2);
}

Test(version_2, is_still_watched_after_chroot_and_setuid)
{
    pass_in_child(fill_after_chroot, NULL, "child");
}

static size_t threads_under(const char *quota)
{
    pid_t threads[MAX_COLLECTOR_THREADS];
    write_text("cpu.max", quota);
    start_kgc("max_heap=16m, huge_pages=off");
    kgc_collect();
    size_t count = find_collector_threads(threads);
    REQUIRE(kgc_shutdown() == 0);
    AWAIT(find_collector_threads(threads) == 0);
    return count;
}

Test(version_2, with_time_for_one_cpu_gets_one_marking_thread)
{
    write_text("../cgroup.subtree_control", "+cpu");
    size_t without_quota = threads_under("max");
    cr_assert_eq(threads_under("100000 100000"), without_quota - 1);
}

/* The controller moves only once no group of version 2 has it, and io brings it along. */
static void enter_version_1(void)
{
    require_guest();
    write_text("/sys/fs/cgroup/cgroup.subtree_control", "-memory -io");
    REQUIRE(rmdir("/sys/fs/cgroup/first") == 0);
    REQUIRE(mkdir("/tmp/v1", 0700) == 0);
    AWAIT(mount("cgroup", "/tmp/v1", "cgroup", 0, "memory") == 0);
    enter_group("/tmp/v1", "memory.limit_in_bytes");
}

TestSuite(version_1, .init = enter_version_1);

Test(version_1, counts_reclaimable_slab_as_room)
{
    fill_slab("memory.kmem.usage_in_bytes", "");
    start_kgc("max_heap=512m");
    require_null_after(LIMIT / 2);
}

TestSuite(ring, .init = require_guest);

Test(ring, has_its_worker_on_worker_cpus)
{
    start_kgc("max_heap=128m, worker_cpus=1, io_uring=on");
    work();
    glob_t threads;
    size_t workers = 0;
    cr_assert_eq(glob("/proc/self/task/*/status", 0, NULL, &threads), 0);
    for (size_t i = 0; i < threads.gl_pathc; i++) {
        char name[16] = "";
        FILE *status = fopen(threads.gl_pathv[i], "re");
        if (status && fscanf(status, "Name: %15s", name) == 1 && strncmp(name, "iou-", 4) == 0) {
            cr_assert_eq(proc_number(threads.gl_pathv[i], "Cpus_allowed:"), 2);
            workers++;
        }
        if (status)
            (void)fclose(status);
    }
    globfree(&threads);
    cr_assert_gt(workers, 0);
}
