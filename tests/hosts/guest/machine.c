/* What needs a machine of its own: memory cgroups, missing mounts and the module. */
#include "hosts/meddling.h"
#include "support/kernel.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LIMIT (48 * MIB)

static void require_guest(void)
{
    REQUIRE(access("/kgc.ko", F_OK) == 0 && access("/job", F_OK) == 0,
            "These tests change the machine. Run them with make test-hosts-guest.");
}

static void write_number(const char *path, size_t number)
{
    FILE *file = fopen(path, "we");
    REQUIRE(file && fprintf(file, "%zu", number) > 0 && fclose(file) == 0, "%s", path);
}

/* The limit is on the parent of the process's group, as a container's often is. */
static void enter_cgroup(void)
{
    char folder[] = "/sys/fs/cgroup/XXXXXX";
    require_guest();
    REQUIRE(mkdtemp(folder) && chdir(folder) == 0 && mkdir("inner", 0700) == 0);
    write_number("memory.max", LIMIT);
    write_number("inner/cgroup.procs", 0);
}

static void require_no_kill(void)
{
    REQUIRE(proc_number("memory.events", "\noom ") == 0);
}

TestSuite(cgroup, .init = enter_cgroup, .fini = require_no_kill);

static void *fill(void *root)
{
    return (void *)fill_heap(root, 8 * KIB - 8);
}

static void require_null_after(size_t least)
{
    kgc_ref *root = new_roots(1);
    size_t bytes = (size_t)fill(root);
    REQUIRE(bytes >= least, "Only %zu MiB", bytes / MIB);
}

static void require_blame_on_cgroup(void)
{
    REQUIRE(strstr(kgc_last_error(), "memory.max"), "%s", kgc_last_error());
}

Test(cgroup, sets_the_default_heap_which_can_be_filled)
{
    start_kgc(NULL);
    cr_assert_eq(stats_now().max_heap_bytes, LIMIT / 4 * 3);
    require_null_after(LIMIT / 2);
}

static void *start_after_main(void *unused)
{
    (void)unused;
    AWAIT(access("/proc/self/cwd/.", F_OK) != 0);
    start_kgc(NULL);
    _exit(stats_now().max_heap_bytes != LIMIT / 4 * 3);
}

/* Not with pthread_exit, which would unwind through Criterion. */
static void end_main_thread(const void *unused)
{
    (void)unused;
    start_thread(start_after_main, NULL);
    syscall(SYS_exit, 0);
}

Test(cgroup, is_found_after_the_main_thread_has_ended)
{
    pass_in_child(end_main_thread, NULL, "child");
}

Test(cgroup, gives_null_to_several_threads_although_max_heap_is_over_the_limit)
{
    start_kgc("max_heap=512m");
    pthread_t threads[3];
    for (size_t i = 0; i < LENGTH(threads); i++)
        threads[i] = start_thread(fill, new_roots(1));
    size_t bytes = 0;
    for (size_t i = 0; i < LENGTH(threads); i++)
        bytes += (size_t)join_thread(threads[i]);
    cr_assert_geq(bytes, LIMIT / 2);
    cr_assert(!kgc_new_bytes(LIMIT) && !kgc_new_fixed_bytes(LIMIT / 2));
    require_blame_on_cgroup();
}

Test(cgroup, collects_and_then_gives_null_when_the_rest_of_the_process_takes_most)
{
    start_kgc(NULL);
    char *rest = malloc(LIMIT / 8 * 5);
    memset(rest, 1, LIMIT / 8 * 5);
    for (size_t bytes = 0; bytes < LIMIT; bytes += 8 * KIB)
        REQUIRE(kgc_new_bytes(8 * KIB), "%s", kgc_last_error());
    require_null_after(2 * MIB);
    require_blame_on_cgroup();
    kgc_keep_alive(rest);
    free(rest);
}

Test(cgroup, counts_file_cache_as_room)
{
    static char buffer[MIB];
    int disk = open("/dev/nvme0n1", O_RDONLY); /* its cache lasts while it is open */
    for (size_t bytes = 0; bytes < LIMIT / 4 * 3; bytes += sizeof buffer)
        cr_assert_eq(read(disk, buffer, sizeof buffer), sizeof buffer);
    cr_assert_geq(proc_number("memory.stat", "\nfile "), LIMIT / 2);
    start_kgc(NULL);
    require_null_after(LIMIT / 2);
}

Test(cgroup, with_no_room_for_a_copy_gives_a_child_no_heap)
{
    start_kgc(NULL);
    void *large = kgc_new_bytes(LIMIT / 2);
    cr_assert_not_null(large);
    begin_capture();
    require_heapless_child("no memory");
    end_capture((char[1]){0}, 1);
    kgc_keep_alive(large);
}

Test(cgroup, still_gives_null_when_the_descriptors_have_run_out)
{
    start_kgc("max_heap=512m");
    cr_assert_eq(kgc_thread_attach(), 0);
    int first = dup(0);
    while (dup(0) >= 0) {
    }
    require_null_after(LIMIT / 2);
    close(first);
}

static void fill_after_replacing(const void *unused)
{
    (void)unused;
    make_data_file();
    start_kgc("max_heap=512m");
    replace_all();
    require_null_after(LIMIT / 2);
    require_blame_on_cgroup();
    require_all(true);
    check_data_file();
}

Test(cgroup, still_gives_null_when_the_descriptors_have_been_replaced)
{
    pass_in_child(fill_after_replacing, NULL, "child");
    pass_in_sandbox(refuse_both, fill_after_replacing);
}

TestSuite(machine, .init = require_guest);

static void work_in_bare_root(const void *unused)
{
    (void)unused;
    char folder[] = "/tmp/XXXXXX";
    REQUIRE(mkdtemp(folder) && chroot(folder) == 0 && chdir("/") == 0);
    REQUIRE(access("/proc/self", F_OK) != 0 && access("/dev/shm", F_OK) != 0);
    start_kgc(HOSTILE);
    make_heirlooms();
    struct item *local = new_list(1000);
    REQUIRE(kgc_new_plain(8));
    pid_t child = fork();
    use_and_ruin_heirlooms(NULL);
    check_list(local, 1000);
    if (child)
        require_success_of(child);
}

Test(machine, with_no_proc_no_sys_and_no_dev_shm_runs_and_forks)
{
    pass_in_child(work_in_bare_root, NULL, "child");
}

Test(machine, with_the_module_gives_children_their_own_merged_pages)
{
    start_kgc("max_heap=64m, module=on");
    fork_with_merged_pages();
}

Test(machine, with_the_module_lets_descriptors_be_closed_and_replaced_throughout)
{
    cr_assert_eq(setenv("KGC_OPTIONS", "module=on", 1), 0);
    pass_in_child(live_among_closings, NULL, "child");
}

Test(machine, with_the_module_forks_in_the_middle_of_cycles)
{
    start_kgc("max_heap=64m, module=on, stress_collect, " HOSTILE);
    struct population objects = populate_sparsely_fixed(MIB);
    make_heirlooms();
    for (int i = 0; i < 2; i++)
        fork_and_check();
    cr_assert_eq(check_population(&objects), 0);
}
