/* Which pages are huge, under each of the host's settings. */
#include "pages/guest/settings.h"

#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { COUNT = 16 * MIB / KEPT_SIZE };

TestSuite(huge, .fini = restore_settings);
TestSuite(real_time, .fini = restore_settings);

/* The machine's count of shared ones has those that are mapped nowhere, or in parts. */
static size_t huge_bytes(void)
{
    return (proc_number("/proc/meminfo", "ShmemHugePages:") +
            proc_number("/proc/self/smaps_rollup", "AnonHugePages:")) *
           KIB;
}

static void require_none(const void *unused)
{
    (void)unused;
    REQUIRE(huge_bytes() == 0, "%zu MiB", huge_bytes() / MIB);
}

static void use_all_without_huge_pages(const void *options)
{
    start_with(options);
    kgc_ref *movable = keep_objects(kgc_new_bytes, COUNT);
    kgc_ref *fixed = keep_objects(kgc_new_fixed_bytes, COUNT / 2);
    for (size_t i = 0; i < COUNT; i++)
        kgc_identity_hash(kgc_load(&movable[i]));
    REQUIRE(kgc_resize(kgc_new_bytes(5 * MIB), 9 * MIB));
    kgc_collect();
    check_objects(movable, COUNT);
    check_objects(fixed, COUNT / 2);
    pass_in_child(require_none, NULL, "grandchild");
    require_none(NULL);
}

Test(huge, pages_stay_off_where_the_host_gives_them_unasked)
{
    set_huge_pages("always", "always");
    pass_with_each_backing(use_all_without_huge_pages,
                           "huge_pages=off, merge=off, stress_evacuate");
    pass_with_each_backing(use_all_without_huge_pages, "huge_pages=off, module=off");
}

static void allocate_fixed_objects(const void *options)
{
    start_with(options);
    keep_objects(kgc_new_fixed_bytes, 2 * COUNT);
    REQUIRE(huge_bytes() < 8 * MIB, "%zu MiB", huge_bytes() / MIB);
}

Test(huge, pages_stay_out_of_an_arena_that_is_merged)
{
    set_huge_pages("always", "always");
    pass_with_each_backing(allocate_fixed_objects, "huge_pages=on, module=off");
    pass_with_each_backing(allocate_fixed_objects, "huge_pages=on");
}

static void get_huge_pages(const void *may_collapse)
{
    if (!may_collapse)
        refuse_collapse();
    start_with("huge_pages=on");
    kgc_ref *roots = keep_objects(kgc_new_bytes, COUNT);
    AWAIT(huge_bytes() >= COUNT * KEPT_SIZE - 2 * MIB);
    check_objects(roots, COUNT);
}

Test(huge, pages_need_no_collapse_where_the_host_takes_advice)
{
    static const char *const settings[][2] = {
        {"madvise", "advise"}, {"always", "within_size"}, {"always", "always"}};
    for (size_t i = 0; i < LENGTH(settings); i++) {
        set_huge_pages(settings[i][0], settings[i][1]);
        pass_with_each_backing(get_huge_pages, NULL);
    }
}

Test(huge, pages_come_by_collapse_elsewhere)
{
    set_huge_pages("never", "never");
    pass_with_each_backing(get_huge_pages, "");
}

static void pin_to(int cpu)
{
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(cpu, &cpus);
    REQUIRE(sched_setaffinity(0, sizeof cpus, &cpus) == 0);
}

/* It keeps the second CPU to itself, with one new page in that CPU's batch. The alarm only turns a
 * hang into a failure. */
static pid_t start_real_time_process(void)
{
    volatile char *is_ready =
        mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    volatile char *page = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    pin_to(0);
    pid_t process = fork();
    if (process) {
        AWAIT(*is_ready);
        return process;
    }
    alarm(100);
    pin_to(1);
    REQUIRE(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){1}) == 0);
    *is_ready = false;
    madvise((void *)page, 1, MADV_COLD); /* empties the batch */
    *page = 1;
    *is_ready = true;
    for (;;) {
    }
}

static void check_in_child(const void *roots)
{
    check_objects(roots, COUNT);
}

static void grow_beside_real_time_process(const void *unused)
{
    (void)unused;
    pid_t process = start_real_time_process();
    start_with("huge_pages=on, stress_evacuate, module=off");
    kgc_ref *roots = keep_objects(kgc_new_bytes, COUNT);
    kgc_collect();
    pass_in_child(check_in_child, roots, "grandchild");
    /* Anonymous chunks that a fork has shared stay small, since a collapse would copy them. */
    kgc_ref *later = keep_objects(kgc_new_bytes, 2 * COUNT);
    REQUIRE(waitpid(process, NULL, WNOHANG) == 0, "kgc waited for the process to end");
    REQUIRE(huge_bytes() == 0);

    REQUIRE(kill(process, SIGKILL) == 0 && waitpid(process, NULL, 0) == process);
    AWAIT(huge_bytes() >= COUNT * KEPT_SIZE);
    check_objects(roots, COUNT);
    check_objects(later, 2 * COUNT);
}

Test(real_time, process_holds_nothing_up_and_huge_pages_come_after_it)
{
    set_huge_pages("never", "never");
    change_setting("/proc/sys/kernel/sched_rt_runtime_us", "-1");
    change_setting("/sys/module/rcupdate/parameters/rcu_cpu_stall_suppress", "1");
    pass_with_each_backing(grow_beside_real_time_process, NULL);
}
