/* Strict overcommit, and mlockall with no /proc. */
#include "pages/guest/settings.h"

#include <sched.h>
#include <sys/mman.h>
#include <sys/mount.h>

TestSuite(machine, .fini = restore_settings);

enum { COUNT = 16 * MIB / KEPT_SIZE };

static void work(const void *unused)
{
    (void)unused;
    start_with("");
    kgc_ref *roots = keep_objects(kgc_new_bytes, COUNT);
    kgc_collect();
    check_objects(roots, COUNT);
}

/* The program takes nearly all that the machine will promise. */
static void work_until_refused(const void *unused)
{
    work(unused);
    void *last = NULL;
    for (void *next = NULL; next != MAP_FAILED;) {
        last = next;
        next = mmap(NULL, 16 * MIB, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    }
    REQUIRE(munmap(last, 16 * MIB) == 0);
    kgc_ref *roots = new_roots(8 * COUNT);
    size_t count = 0;
    for (void *object = NULL; count < 8 * COUNT && (object = kgc_new_bytes(KEPT_SIZE)); count++)
        kgc_store(&roots[count], object);
    REQUIRE(count < 8 * COUNT && strstr(kgc_last_error(), "overcommit"), "%zu objects: %s", count,
            kgc_last_error());
}

Test(machine, under_strict_overcommit_runs_the_defaults_and_names_it_when_full)
{
    change_setting("/proc/sys/vm/overcommit_memory", "2");
    pass_with_each_backing(work_until_refused, NULL);
}

static void lock_without_proc(const void *unused)
{
    (void)unused;
    FILE *status = fopen("/proc/self/status", "re");
    REQUIRE(status && unshare(CLONE_NEWNS) == 0 && umount2("/proc", MNT_DETACH) == 0);
    start_with("max_heap=256m");
    kgc_ref *roots = keep_objects(kgc_new_bytes, COUNT);
    REQUIRE(mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
    kgc_collect();
    check_objects(roots, COUNT);
    char line[256];
    while (fgets(line, sizeof line, status) && strncmp(line, "VmLck:", 6) != 0) {
    }
    size_t locked = strtoul(line + 6, NULL, 10) * KIB;
    REQUIRE(locked > 16 * MIB && locked < 256 * MIB, "%s", line);
}

Test(machine, without_proc_still_has_mlockall_spare_the_reservations)
{
    restore_settings();
    pass_with_each_backing(lock_without_proc, NULL);
}
