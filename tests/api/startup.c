/* kgc's threads start when the first cycle is near, and cycles run even if they cannot. */
#include "support/kernel.h"
#include "support/objects.h"
#include "support/process.h"

#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#define LAZY "max_heap=64m, scribble"

static size_t kgc_threads(void)
{
    return find_collector_threads((pid_t[MAX_COLLECTOR_THREADS]){0});
}

static void allocate_a_little(void)
{
    kgc_ref *roots = new_roots(3);
    kgc_store(&roots[0], new_list(1000));
    kgc_store(&roots[1], kgc_new_fixed_bytes(100));
    kgc_store(&roots[2], kgc_new_bytes(200 * KIB));
    kgc_handle_free(kgc_handle_new(kgc_load(&roots[0])));
    kgc_disable_cycles();
    kgc_enable_cycles();
    check_list(kgc_load(&roots[0]), 1000);
}

Test(startup, a_program_that_allocates_little_has_no_thread)
{
    start_kgc(LAZY);
    allocate_a_little();
    cr_assert_gt(stats_now().used_bytes, 0);
    cr_assert_eq(kgc_threads(), 0);
    cr_assert_eq(kgc_shutdown(), 0);
    start_kgc(LAZY ", startup=eager");
    cr_assert_geq(kgc_threads(), 2);
}

static void store_garbage(void)
{
    kgc_ref *root = new_roots(1);
    for (size_t i = 0; i < 40 * KIB; i++)
        kgc_store(root, kgc_new_bytes(KIB));
}

static void drop_private_garbage(void)
{
    for (size_t i = 0; i < 3 * MIB; i++)
        kgc_keep_alive(kgc_new_bytes(48));
}

static void request_cycle(void)
{
    REQUIRE(kgc_request_cycle(KGC_CYCLE_MAJOR) == 0);
}

static void add_external_bytes(void)
{
    kgc_add_external_bytes(100 * MIB);
}

static void (*const reasons[])(void) = {store_garbage, drop_private_garbage, request_cycle,
                                        add_external_bytes, kgc_collect};

static void give_reason(const void *reason)
{
    start_kgc(LAZY);
    (*(void (*const *)(void))reason)();
    AWAIT(cycles_so_far() > 0);
    REQUIRE(kgc_threads() >= 2);
}

Test(startup, each_reason_for_a_cycle_starts_the_threads)
{
    for (size_t i = 0; i < LENGTH(reasons); i++)
        pass_in_child(give_reason, &reasons[i], "child");
}

static void give_reason_with_no_threads(const void *reason)
{
    start_kgc(LAZY);
    refuse_own_clones();
    (*(void (*const *)(void))reason)();
    REQUIRE(cycles_so_far() > 0 && kgc_threads() == 0);
    kgc_collect();
    REQUIRE(stats_now().heap_bytes <= 4 * MIB && kgc_shutdown() == 0);
}

Test(startup, each_reason_runs_a_cycle_where_no_thread_can_start_and_says_so_once)
{
    for (size_t i = 0; i < LENGTH(reasons); i++) {
        struct outcome outcome = run_in_child(give_reason_with_no_threads, &reasons[i]);
        const char *advice = strstr(outcome.errors, "startup=eager");
        REQUIRE(outcome.status == 0 && advice && !strstr(advice, "kgc:"), "%zu: %#x: %s", i,
                outcome.status, outcome.errors);
    }
}

static volatile sig_atomic_t reentries;

static void ask_for_cycles(int number)
{
    (void)number;
    reentries++;
    add_external_bytes();
    request_cycle();
}

/* The warning raises SIGIO inside the start. A malloc that counts its bytes gets there too. */
static void reenter_late_start(const void *unused)
{
    (void)unused;
    int ends[2];
    start_kgc(LAZY);
    refuse_own_clones();
    REQUIRE(sigaction(SIGIO, &(struct sigaction){.sa_handler = ask_for_cycles}, NULL) == 0);
    REQUIRE(pipe(ends) == 0);
    REQUIRE(fcntl(ends[0], F_SETOWN, getpid()) == 0 && fcntl(ends[0], F_SETFL, O_ASYNC) == 0);
    REQUIRE(dup2(ends[1], STDERR_FILENO) >= 0);
    kgc_collect();
    AWAIT(reentries);
    REQUIRE(cycles_so_far() > 0);
}

Test(startup, a_request_from_inside_the_start_does_not_wait_for_it)
{
    pass_in_child(reenter_late_start, NULL, "child");
}

static void request_one_more(const kgc_cycle *cycle, void *has_asked)
{
    (void)cycle;
    if (!atomic_exchange((atomic_bool *)has_asked, true))
        request_cycle();
}

Test(startup, with_no_thread_a_callbacks_request_is_served_by_the_next_allocation)
{
    static atomic_bool has_asked;
    start_kgc(LAZY);
    refuse_own_clones();
    cr_assert_eq(kgc_add_callback(KGC_EVENT_CYCLE_END, request_one_more, &has_asked), 0);
    begin_capture();
    request_cycle();
    end_capture((char[1]){0}, 1);
    uint64_t cycles = cycles_so_far();
    cr_assert(has_asked && kgc_new_bytes(300 * KIB));
    cr_assert_gt(cycles_so_far(), cycles);
}

enum { WORKERS = 4 };
static pthread_barrier_t together;

static void *keep_lists_and_churn(void *is_refused)
{
    if (is_refused)
        refuse_own_clones();
    kgc_ref *root = new_roots(1);
    pthread_barrier_wait(&together);
    for (int i = 0; i < 20; i++) {
        struct item *local = new_list(500);
        kgc_store(root, new_list(500));
        REQUIRE(kgc_new_fixed_bytes(100 * KIB) && kgc_resize(kgc_new_bytes(MIB), 3 * MIB));
        check_list(local, 500);
        check_list(kgc_load(root), 500);
    }
    return NULL;
}

static void run_workers(bool is_refused)
{
    pthread_t threads[WORKERS];
    pthread_barrier_init(&together, NULL, WORKERS);
    for (size_t i = 0; i < WORKERS; i++)
        threads[i] = start_thread(keep_lists_and_churn, is_refused ? threads : NULL);
    for (size_t i = 0; i < WORKERS; i++)
        join_thread(threads[i]);
    pthread_barrier_destroy(&together);
}

/* Whether kgc-huge starts depends on what the commits before have found. */
Test(startup, threads_that_race_to_the_first_cycle_start_one_collector)
{
    start_kgc(LAZY ", stress_evacuate, workers=1, huge_pages=off");
    run_workers(false);
    size_t threads = kgc_threads();
    cr_assert_eq(kgc_shutdown(), 0);
    start_kgc(LAZY ", workers=1, huge_pages=off, startup=eager");
    run_workers(false);
    cr_assert_eq(kgc_threads(), threads);
}

Test(startup, threads_take_turns_to_collect_until_kgc_can_have_its_own)
{
    start_kgc(LAZY ", stress_evacuate, verify");
    begin_capture();
    run_workers(true);
    end_capture((char[1]){0}, 1);
    cr_assert_eq(kgc_threads(), 0);
    cr_assert(stats_now().major_cycles > 0 && stats_now().moved_bytes > 0);
    run_workers(false);
    cr_assert_geq(kgc_threads(), 2);
}

static void *collect_on_one_cpu(void *unused)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    REQUIRE(sched_setaffinity(0, sizeof one, &one) == 0);
    REQUIRE(sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){0}) == 0);
    kgc_collect();
    return unused;
}

Test(startup, the_threads_do_not_take_after_the_one_that_happens_to_start_them)
{
    start_kgc(LAZY);
    run_in_thread(collect_on_one_cpu, NULL);
    cpu_set_t own;
    cr_assert_eq(sched_getaffinity(0, sizeof own, &own), 0);
    pid_t threads[MAX_COLLECTOR_THREADS];
    size_t count = find_collector_threads(threads);
    cr_assert_geq(count, 2);
    while (count--) {
        cpu_set_t theirs;
        cr_assert_eq(sched_getaffinity(threads[count], sizeof theirs, &theirs), 0);
        cr_assert(CPU_EQUAL(&own, &theirs));
        cr_assert_eq(sched_getscheduler(threads[count]), sched_getscheduler(0));
    }
}

static void stay_alone_until_a_cycle(const void *root)
{
    allocate_a_little();
    check_list(kgc_load(root), 1000);
    REQUIRE(kgc_threads() == 0);
    uint64_t cycles = cycles_so_far();
    store_garbage();
    AWAIT(cycles_so_far() > cycles);
    check_list(kgc_load(root), 1000);
}

Test(startup, a_child_has_no_thread_until_it_needs_a_cycle_wherever_its_parent_stood)
{
    start_kgc(LAZY ", log=/dev/null");
    kgc_ref *roots = new_roots(2);
    put_list(&roots[0], 1000);
    for (int i = 0; i < 6; i++) {
        kgc_store(&roots[1], kgc_new_bytes(1500 * KIB));
        REQUIRE(kgc_request_cycle(KGC_CYCLE_MINOR) == 0);
        pass_in_child(stay_alone_until_a_cycle, roots, "child");
    }
}

static size_t resident_pages_of_chunk(const void *object)
{
    unsigned char states[2 * MIB / (4 * KIB)] = {0};
    REQUIRE(mincore((void *)((uintptr_t)object / (2 * MIB) * (2 * MIB)), 2 * MIB, states) == 0);
    size_t count = 0;
    for (size_t i = 0; i < LENGTH(states); i++)
        count += states[i] & 1;
    return count;
}

static void touch_first_chunks(const void *options)
{
    start_kgc(options);
    void *objects[] = {new_patterned(100, 1), kgc_new_fixed_bytes(100)};
    size_t pages = 2 * MIB / (size_t)getpagesize();
    for (size_t i = 0; i < LENGTH(objects); i++)
        REQUIRE(resident_pages_of_chunk(objects[i]) <= pages / 16);
    kgc_collect();
    REQUIRE(resident_pages_of_chunk(objects[0]) == pages && has_pattern(objects[0], 100, 1));
}

/* While a collapse is under way, mincore may miss the pages. */
Test(startup, the_first_pages_come_as_they_are_touched_and_the_rest_before_a_cycle)
{
    pass_in_child(touch_first_chunks, LAZY ", huge_pages=off, backing=memfd", "memfd");
    pass_in_child(touch_first_chunks, LAZY ", huge_pages=off, backing=anonymous", "anonymous");
}
