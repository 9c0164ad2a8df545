/* Under each limit, kgc either works or names the limit and the cure. */
#include "hosts/family.h"
#include "support/kernel.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

static void set_limit(int resource, size_t value)
{
    struct rlimit limit;
    REQUIRE(getrlimit(resource, &limit) == 0);
    limit.rlim_cur = value;
    REQUIRE(setrlimit(resource, &limit) == 0, "%s", strerror(errno));
}

static void lift_limit(int resource)
{
    struct rlimit limit;
    REQUIRE(getrlimit(resource, &limit) == 0);
    set_limit(resource, limit.rlim_max);
}

static void work(void)
{
    struct item *list = new_list(10000);
    REQUIRE(kgc_new_fixed_bytes(100) && kgc_new_bytes(3 * MIB), "%s", kgc_last_error());
    kgc_collect();
    churn(MIB);
    check_list(list, 10000);
}

static void require_cure(const char *cure)
{
    REQUIRE(strstr(kgc_last_error(), cure), "%s", kgc_last_error());
}

struct trial {
    void (*squeeze)(size_t amount);
    size_t amount;
    const char *cure;
};

enum { REFUSED = 3 };

static void try_to_start(const void *argument)
{
    const struct trial *trial = argument;
    trial->squeeze(trial->amount);
    if (kgc_init("workers=3") == 0 && kgc_thread_attach() == 0) {
        work();
        return;
    }
    require_cure(trial->cure);
    _exit(REFUSED);
}

static bool starts_under(struct trial trial)
{
    struct outcome outcome = run_in_child(try_to_start, &trial);
    REQUIRE(outcome.status == 0 || outcome.status == REFUSED << 8, "With %zu: status %#x: %s",
            trial.amount, outcome.status, outcome.errors);
    return outcome.status == 0;
}

/* The first amount is too little and the last is enough. Those between may go either way. */
static void try_range(struct trial trial, size_t last, size_t step)
{
    REQUIRE(!starts_under(trial));
    for (trial.amount += step; trial.amount < last; trial.amount += step)
        starts_under(trial);
    trial.amount = last;
    REQUIRE(starts_under(trial));
}

static void leave_address_space(size_t bytes)
{
    set_limit(RLIMIT_AS, proc_number("/proc/self/status", "VmSize:") * KIB + bytes);
}

Test(limits, little_address_space)
{
    try_range((struct trial){leave_address_space, 4 * MIB, "ulimit -v"}, 104 * MIB, 100 * MIB);
}

Test(limits, little_address_space_for_a_memfd)
{
    setenv("KGC_OPTIONS", "backing=memfd", 1);
    try_range((struct trial){leave_address_space, 64 * MIB, "ulimit -v"}, 600 * MIB, 100 * MIB);
}

static void fill_smaller_heap(size_t least, size_t most)
{
    start_kgc(NULL);
    size_t max_heap = stats_now().max_heap_bytes;
    REQUIRE(max_heap >= least && max_heap <= most, "%zu MiB", max_heap / MIB);
    REQUIRE(fill_heap(new_roots(1), KIB) > max_heap / 4 * 3);
}

Test(limits, ulimit_v_refuses_a_max_heap_that_was_asked_for_and_lowers_the_default)
{
    leave_address_space(1100 * MIB);
    begin_capture();
    cr_assert_eq(kgc_init("max_heap=1g"), -ENOMEM);
    end_capture((char[1]){0}, 1);
    require_cure("Lower max_heap or raise ulimit -v");
    setenv("KGC_OPTIONS", "backing=memfd", 1);
    fill_smaller_heap(32 * MIB, 64 * MIB);
}

static void limit_file_size(size_t bytes)
{
    set_limit(RLIMIT_FSIZE, bytes);
}

/* With 0, even the message cannot be written, since stderr is a file. */
Test(limits, small_files_and_no_sigxfsz)
{
    setenv("KGC_OPTIONS", "backing=memfd", 1);
    try_range((struct trial){limit_file_size, 0, "ulimit -f"}, 16 * MIB, 8 * MIB);
}

static void fill_and_fork_with_small_files(const void *unused)
{
    (void)unused;
    setenv("KGC_OPTIONS", "backing=memfd", 1);
    limit_file_size(40 * MIB);
    fill_smaller_heap(16 * MIB, 16 * MIB);
    limit_file_size(MIB);
    require_heapless_child("RLIMIT_FSIZE is 1 MiB");
    require_heapless_child("backing=anonymous");
}

Test(limits, ulimit_f_lowers_the_default_and_a_later_one_only_denies_a_child_its_heap)
{
    pass_in_child(fill_and_fork_with_small_files, NULL, "child");
}

static void leave_descriptors(size_t count)
{
    enum { LIMIT = 64 };
    set_limit(RLIMIT_NOFILE, LIMIT);
    while (open("/dev/null", O_RDONLY) >= 0) {
    }
    while (count)
        close(LIMIT - (int)count--);
}

static void limit_descriptors(size_t count)
{
    set_limit(RLIMIT_NOFILE, count);
}

/* kgc's own table starts with three that are unused. */
Test(limits, few_descriptors)
{
    setenv("KGC_OPTIONS", "backing=memfd", 1);
    try_range((struct trial){limit_descriptors, 3, "ulimit -n"}, 5, 1);
    for (size_t count = 6; count < 9; count++)
        cr_assert(starts_under((struct trial){limit_descriptors, count, "ulimit -n"}));
}

Test(limits, no_descriptor_left_in_the_programs_table)
{
    cr_assert(starts_under((struct trial){leave_descriptors, 0, "ulimit -n"}));
}

static void *work_in_thread(void *unused)
{
    work();
    return unused;
}

Test(limits, running_out_of_descriptors_later_stops_no_thread_and_no_cycle)
{
    start_kgc("max_heap=64m, " HOSTILE);
    leave_descriptors(0);
    cr_assert(kgc_new_plain(8));
    work();
    run_in_thread(work_in_thread, NULL);
}

/* The limit counts all of a user's threads, so this becomes a user who has no others. */
static void leave_threads(size_t count)
{
    REQUIRE(setuid(2000000000 + (uid_t)getpid()) == 0, "%s", strerror(errno));
    set_limit(RLIMIT_NPROC, 1 + count);
}

static void need_other_users(void)
{
    if (geteuid() != 0 || proc_number("/proc/self/uid_map", "0          0 ") != UINT32_MAX)
        cr_skip_test("only root can take a user id that has no other threads");
}

Test(limits, few_threads_for_an_eager_start)
{
    need_other_users();
    setenv("KGC_OPTIONS", "startup=eager", 1);
    try_range((struct trial){leave_threads, 0, "ulimit -u"}, 3, 1);
}

static void fork_with_one_thread_left(const void *unused)
{
    (void)unused;
    leave_threads(4);
    start_kgc("max_heap=64m, workers=1, io_uring=off, huge_pages=off, startup=eager");
    pid_t child = fork();
    if (child == 0)
        _exit(heap_mapping_count() != 0);
    require_success_of(child);
    lift_limit(RLIMIT_NPROC);
    make_heirlooms();
    fork_and_check();
}

Test(limits, an_eager_child_that_can_start_no_thread_gets_no_heap)
{
    need_other_users();
    pass_in_child(fork_with_one_thread_left, NULL, "child");
}

static char *filler;
static size_t filler_pages;

static void use_all_mappings(void)
{
    size_t most = proc_number("/proc/sys/vm/max_map_count", "");
    size_t page = (size_t)getpagesize();
    if (most > 2 * MIB)
        cr_skip_test("vm.max_map_count is too large to reach");
    filler = mmap(NULL, (most + 2) * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(filler != MAP_FAILED);
    while (mprotect(filler + (filler_pages + 1) * page, page, PROT_READ) == 0)
        filler_pages += 2;
}

static void free_mappings(size_t count)
{
    size_t page = (size_t)getpagesize();
    filler_pages -= count;
    REQUIRE(munmap(filler + filler_pages * page, count * page) == 0);
}

/* A failed start leaves nothing behind, so one process can try with more and more. */
static void start_with_fewest_mappings(const void *unused)
{
    (void)unused;
    use_all_mappings();
    size_t tries = 0;
    for (; kgc_init("backing=memfd, " HOSTILE) != 0 || kgc_thread_attach() != 0; tries++) {
        require_cure("vm.max_map_count");
        REQUIRE(tries < 10 && kgc_shutdown() == 0);
        free_mappings(8);
    }
    REQUIRE(tries > 0);
    work();
}

Test(limits, few_mappings)
{
    pass_in_child(start_with_fewest_mappings, NULL, "child");
}

Test(limits, running_out_of_mappings_later_loses_no_object)
{
    start_kgc("max_heap=128m, " HOSTILE);
    struct population fixed = populate_sparsely_fixed(4 * MIB);
    void *large = new_patterned(10 * MIB, 3);
    use_all_mappings();
    large = kgc_resize(large, 16 * MIB);
    work();
    free_mappings(1000);
    check_population(&fixed);
    cr_assert(large && has_pattern(large, 10 * MIB, 3));
}

static void work_without_huge_pages(const void *unused)
{
    (void)unused;
    refuse_huge_pages();
    REQUIRE(kgc_init("huge_pages=on") == -ENOTSUP);
    require_cure("transparent huge pages");
    start_kgc("max_heap=64m");
    make_heirlooms();
    REQUIRE(!uses_assist("huge_pages"));
    fork_and_check();
}

Test(limits, no_huge_pages)
{
    pass_in_child(work_without_huge_pages, NULL, "child");
}
