/* When the module takes over an arena's view, and what that must not disturb. */
#include "support/kernel.h"
#include "support/process.h"
#include "support/users.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define HEAP "max_heap=64m"

/* module=on would start the threads at once. */
static void set_up(void)
{
    if (!kernel_gives_module())
        cr_skip_test("this process cannot open /dev/kgc");
    unsetenv("KGC_OPTIONS");
}

TestSuite(module_view, .init = set_up);

static size_t module_mappings(void)
{
    size_t count = 0;
    FILE *maps = fopen("/proc/self/maps", "re");
    REQUIRE(maps);
    for (char line[512]; fgets(line, sizeof line, maps);)
        count += strstr(line, "/dev/kgc") != NULL;
    fclose(maps);
    return count;
}

static struct population merge_fixed_objects(void)
{
    struct population objects = populate_sparsely_fixed(2 * MIB);
    COLLECT_UNTIL(stats_now().merged_bytes >= MIB / 2);
    return objects;
}

Test(module_view, waits_until_there_is_something_to_merge)
{
    start_kgc(HEAP);
    struct population dense = populate(kgc_new_fixed_bytes, 64, 512, MIB, 1);
    cr_assert_eq(find_collector_threads((pid_t[MAX_COLLECTOR_THREADS]){0}), 0);
    kgc_collect();
    cr_assert(uses_assist("module") && module_mappings() == 0);
    struct population sparse = merge_fixed_objects();
    cr_assert(module_mappings() == 1 && stats_now().added_mappings == 0);
    cr_assert(!uses_assist("write_tracking"));
    cr_assert_eq(check_population(&dense) + check_population(&sparse), 0);
}

Test(module_view, leaves_plain_objects_their_write_tracking)
{
    start_kgc(HEAP);
    REQUIRE(kgc_new_plain(8));
    bool tracks = uses_assist("write_tracking");
    struct population sparse = merge_fixed_objects();
    cr_assert(module_mappings() == !tracks && uses_assist("write_tracking") == tracks);
    cr_assert_eq(check_population(&sparse), 0);
}

Test(module_view, is_put_in_place_while_threads_and_system_calls_write)
{
    start_kgc(HEAP);
    struct population dense = populate(kgc_new_fixed_bytes, 64, 512, MIB / 4, 1);
    struct population other = populate(kgc_new_fixed_bytes, 64, 512, MIB / 4, 1);
    struct users *users = start_users(&dense, 1, BY_INSTRUCTIONS);
    struct users *callers = start_users(&other, 1, BY_SYSTEM_CALLS);
    AWAIT(uses_so_far(users) && uses_so_far(callers));
    cr_assert_eq(module_mappings(), 0);
    merge_fixed_objects();
    cr_assert_eq(module_mappings(), 1);
    stop_users(users);
    stop_users(callers);
}

static void merge_under_lock_limit(const void *unused)
{
    (void)unused;
    start_kgc("max_heap=1g, workers=1");
    REQUIRE(uses_assist("module"));
    REQUIRE(setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){256 * MIB, 256 * MIB}) == 0);
    drop_privileges();
    REQUIRE(mlockall(MCL_FUTURE) == 0);
    struct population sparse = merge_fixed_objects();
    REQUIRE(module_mappings() == 1 && check_population(&sparse) == 0);
}

Test(module_view, is_put_in_place_after_setuid_and_mlockall)
{
    if (geteuid() != 0)
        cr_skip_test("only root can raise RLIMIT_MEMLOCK");
    pass_in_child(merge_under_lock_limit, NULL, "child");
}

static bool watches_fork;
static uintptr_t fixed_page;
static bool has_gap;

static void look_for_gap(void)
{
    if (watches_fork)
        has_gap = msync((void *)fixed_page, 1, MS_ASYNC) != 0;
}

/* So that it runs in the child before kgc's. */
static void register_early_handler(void)
{
    pthread_atfork(NULL, NULL, look_for_gap);
}
__attribute__((section(".preinit_array"),
               used)) static void (*const early)(void) = register_early_handler;

static void merge_in_child(const void *objects)
{
    REQUIRE(!has_gap && module_mappings() == 0 && check_population(objects) == 0);
    REQUIRE(find_collector_threads((pid_t[MAX_COLLECTOR_THREADS]){0}) == 0);
    merge_fixed_objects();
    REQUIRE(module_mappings() == 1 && check_population(objects) == 0);
}

/* The second fork shows that the first has left the view as it was. */
Test(module_view, leaves_no_gap_in_a_child_which_then_gets_its_own)
{
    start_kgc(HEAP);
    struct population sparse = merge_fixed_objects();
    fixed_page = (uintptr_t)kgc_load(sparse.roots) & -(uintptr_t)getpagesize();
    watches_fork = true;
    for (int i = 0; i < 2; i++) {
        /* Recent kernels would not undo MADV_DONTFORK on it, which shows as "dc". */
        cr_assert(!mapping_has_flag((void *)fixed_page, " dc"));
        pass_in_child(merge_in_child, &sparse, "child");
    }
}

Test(module_view, is_not_kept_by_a_child_with_no_heap)
{
    start_kgc(HEAP ", fork=exec_only");
    merge_fixed_objects();
    pid_t child = fork();
    if (child == 0)
        _exit((int)module_mappings());
    int status = -1;
    cr_assert(waitpid(child, &status, 0) == child && status == 0);
}
