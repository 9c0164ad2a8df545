/* What a fork costs: an anonymous heap stays shared, and a child that goes on to exec needs none.
 */
#include "hosts/family.h"
#include "support/kernel.h"

#include <sched.h>
#include <unistd.h>

#define ANONYMOUS "max_heap=256m, backing=anonymous"

enum { LENGTH_OF_LIST = 32 * MIB / ITEM_CELL };

static kgc_ref *roots;

static size_t unshared_bytes(void)
{
    return proc_number("/proc/self/smaps_rollup", "Private_Dirty:") * KIB;
}

/* The last cycle has moved objects, so nearly every reference is stale. */
static void make_list_and_flip(void)
{
    roots = new_roots(2);
    put_list(&roots[0], LENGTH_OF_LIST);
    kgc_collect();
    uint64_t evacuations = stats_now().evacuations;
    put_sparse_list(&roots[1], LENGTH_OF_LIST / 100);
    COLLECT_UNTIL(stats_now().evacuations > evacuations);
}

static void read_list(const void *unused)
{
    (void)unused;
    check_list(kgc_load(&roots[0]), LENGTH_OF_LIST);
    REQUIRE(unshared_bytes() < 4 * MIB, "%zu KiB", unshared_bytes() / KIB);
}

Test(sharing, a_child_that_reads_the_heap_copies_none_of_it)
{
    start_kgc(ANONYMOUS ", release_delay=never");
    make_list_and_flip();
    pass_in_child(read_list, NULL, "child");
}

static void collect_and_read_list(const void *unused)
{
    (void)unused;
    put_sparse_list(&roots[1], LENGTH_OF_LIST / 100);
    kgc_collect();
    kgc_collect();
    check_list(kgc_load(&roots[0]), LENGTH_OF_LIST);
    REQUIRE(unshared_bytes() < 16 * MIB, "%zu KiB", unshared_bytes() / KIB);
}

Test(sharing, a_child_does_not_copy_the_heap_to_compact_a_little_of_it)
{
    start_kgc(ANONYMOUS ", release_delay=never");
    make_list_and_flip();
    pass_in_child(collect_and_read_list, NULL, "child");
}

static bool flips_to_compact_a_little(void)
{
    uint64_t evacuations = stats_now().evacuations;
    put_sparse_list(&roots[1], LENGTH_OF_LIST / 100);
    kgc_collect();
    return stats_now().evacuations > evacuations;
}

Test(sharing, nor_does_a_parent_until_its_child_is_gone)
{
    start_kgc(ANONYMOUS ", release_delay=never");
    make_list_and_flip();
    int ends[2];
    cr_assert_eq(pipe(ends), 0);
    pid_t child = fork();
    if (child == 0)
        _exit(close(ends[1]) || read(ends[0], &(char){0}, 1));
    cr_assert_not(flips_to_compact_a_little());
    close(ends[1]);
    require_success_of(child);
    cr_assert(flips_to_compact_a_little());
}

static void enter_namespace_and_exec(const void *command)
{
    REQUIRE(kgc_new_bytes(100));
    /* A host may forbid user namespaces. EINVAL is its answer to a process with threads. */
    REQUIRE(unshare(CLONE_NEWUSER) == 0 || errno != EINVAL);
    REQUIRE(proc_number("/proc/self/status", "Threads:") == 1);
    execl(command, command, NULL);
    REQUIRE(false, "%s", strerror(errno));
}

static void launch(const void *options)
{
    start_kgc(options);
    make_heirlooms();
    kgc_collect();
    pass_in_child(enter_namespace_and_exec, memcpy(kgc_new_bytes(10), "/bin/true", 10), "child");
}

Test(sharing, a_child_is_one_thread_and_can_enter_a_user_namespace)
{
    pass_in_child(launch, ANONYMOUS, "anonymous");
    pass_in_child(launch, "max_heap=64m, backing=memfd, log=/dev/null", "memfd");
}

static void fork_again_and_exec(const void *command)
{
    pid_t child = fork();
    if (child == 0)
        _exit(execl(command, command, NULL));
    require_success_of(child);
}

Test(sharing, a_child_with_no_heap_gets_through_its_fork_handlers_to_exec)
{
    start_kgc(ANONYMOUS ", fork=exec_only");
    pthread_atfork(kgc_disable_cycles, kgc_enable_cycles, kgc_enable_cycles);
    pass_in_child(fork_again_and_exec, memcpy(kgc_new_bytes(10), "/bin/true", 10), "child");
}

static void fork_twice(const void *bytes)
{
    void *object = new_patterned((size_t)bytes, 1);
    for (int i = 0; i < 2; i++) {
        pid_t child = fork();
        if (child == 0)
            _exit(fork() < 0);
        require_success_of(child);
    }
    kgc_keep_alive(object);
}

static size_t times_advised(const char *options, size_t bytes)
{
    setenv("KGC_OPTIONS", options, 1);
    struct outcome outcome = run_in_child(fork_twice, (void *)bytes);
    REQUIRE(outcome.status == 0, "%s", outcome.errors);
    size_t count = 0;
    for (const char *at = outcome.errors; (at = strstr(at, "backing=anonymous")); at++)
        count++;
    return count;
}

Test(sharing, a_slow_copy_says_once_how_to_avoid_it)
{
    cr_assert_eq(times_advised("backing=memfd", 40 * MIB), 1);
    cr_assert_eq(times_advised("backing=memfd", MIB), 0);
    cr_assert_eq(times_advised("backing=anonymous", 40 * MIB), 0);
}
