/* Threads that cannot answer the collector, and threads that only seem so. */
#include "hosts/family.h"
#include "support/kernel.h"

#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define HASTY "max_heap=1g, answer_timeout=100ms, " HOSTILE

enum { LENGTH_OF_LIST = 300 };

static struct {
    pthread_t thread;
    void (*go_silent)(void); /* returns once it is released */
    atomic_int id;
    atomic_bool is_silent;
    atomic_bool is_released;
} culprit;

static void set_raw_mask(uint64_t mask)
{
    REQUIRE(syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask) == 0);
}

static void await_release(void)
{
    for (culprit.is_silent = true; !culprit.is_released;)
        sleep_ms(1);
}

static void block_signals(void)
{
    set_raw_mask(UINT64_MAX);
    await_release();
    set_raw_mask(0);
}

static void *hold_list_in_silence(void *unused)
{
    prctl(PR_SET_NAME, "culprit");
    culprit.id = gettid();
    struct item *volatile list = new_list(LENGTH_OF_LIST);
    culprit.go_silent();
    check_list(list, LENGTH_OF_LIST);
    return unused;
}

static void start_culprit(void (*go_silent)(void))
{
    culprit.go_silent = go_silent;
    culprit.is_silent = culprit.is_released = false;
    culprit.thread = start_thread(hold_list_in_silence, NULL);
    AWAIT(culprit.is_silent);
}

static void release_culprit(void)
{
    culprit.is_released = true;
    join_thread(culprit.thread);
}

static void require_blame(int error, const char *cause)
{
    REQUIRE(errno == error, "errno is %d", errno);
    char name[64];
    snprintf(name, sizeof name, "thread %d (culprit)", culprit.id);
    const char *message = kgc_last_error();
    REQUIRE(strstr(message, name) && strstr(message, cause), "%s", message);
}

static void allocate_until_failure(const char *cause)
{
    while (kgc_new_fixed_bytes(1000)) {
    }
    require_blame(ENOMEM, cause);
    REQUIRE(stats_now().heap_bytes < 900 * MIB);
}

static void require_recovery(void)
{
    uint64_t before = cycles_so_far();
    errno = 0;
    collect_and_churn(2);
    REQUIRE(errno != EDEADLK && cycles_so_far() > before);
}

static void fail_and_recover(const char *options, void (*go_silent)(void), const char *cause)
{
    char warning[1000];
    start_kgc(options);
    begin_capture();
    start_culprit(go_silent);
    allocate_until_failure(cause);
    release_culprit();
    require_recovery();
    end_capture(warning, sizeof warning);
    REQUIRE(strstr(warning, "(culprit)") && strstr(warning, cause), "%s", warning);
}

Test(unresponsive, allocation_names_a_thread_that_blocks_the_signal_and_recovers)
{
    fail_and_recover(HASTY, block_signals, "blocks signal");
}

Test(unresponsive, so_it_does_when_cycles_stop_the_world)
{
    fail_and_recover(HASTY ", collect=stop_the_world", block_signals, "blocks signal");
}

Test(unresponsive, so_it_does_when_the_heap_is_full_first)
{
    fail_and_recover(HASTY ", max_heap=8m, pacing=off", block_signals, "blocks signal");
}

static int live_until_release(void *unused)
{
    (void)unused;
    await_release();
    return 0;
}

static void wait_for_vfork_child(void)
{
    static char stack[64 * KIB] __attribute__((aligned(16)));
    require_success_of(
        clone(live_until_release, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL));
}

Test(unresponsive, a_thread_in_vfork_is_named)
{
    fail_and_recover(HASTY, wait_for_vfork_child, "vfork");
}

static void *collect_twice(void *unused)
{
    collect_and_churn(2);
    return unused;
}

/* The collector answers for a dormant thread in every round but the pause's. */
static void block_signals_when_dormant(void)
{
    pthread_t collector = start_thread(collect_twice, NULL);
    while (pthread_tryjoin_np(collector, NULL))
        sleep_ms(1);
    block_signals();
}

Test(unresponsive, the_pause_for_plain_objects_lets_the_other_threads_go)
{
    start_kgc(HASTY);
    cr_assert(kgc_new_plain(16));
    start_culprit(block_signals_when_dormant);
    allocate_until_failure("blocks signal");
    release_culprit();
    require_recovery();
}

/* The tracer stops the culprit, says so, and lets it go when its input ends. */
static pid_t start_tracer(int *release)
{
    int down[2];
    int up[2];
    REQUIRE(pipe(down) == 0 && pipe(up) == 0);
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    pid_t tracer = (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
    char has_stopped = false;
    if (!tracer) {
        syscall(SYS_close, down[1]);
        has_stopped = (char)(ptrace(PTRACE_SEIZE, culprit.id, 0, 0) == 0 &&
                             ptrace(PTRACE_INTERRUPT, culprit.id, 0, 0) == 0 &&
                             syscall(SYS_wait4, culprit.id, NULL, __WALL, NULL) == culprit.id);
        syscall(SYS_write, up[1], &has_stopped, 1);
        syscall(SYS_read, down[0], &has_stopped, 1);
        _exit(0);
    }
    REQUIRE(TEMP_FAILURE_RETRY(read(up[0], &has_stopped, 1)) == 1);
    *release = down[1];
    return has_stopped ? tracer : 0;
}

Test(unresponsive, a_thread_that_a_tracer_has_stopped_is_named)
{
    start_kgc(HASTY);
    start_culprit(await_release);
    int release = -1;
    pid_t tracer = start_tracer(&release);
    if (!tracer)
        cr_skip_test("ptrace is refused");
    allocate_until_failure("tracer");
    close(release);
    require_success_of(tracer);
    release_culprit();
    require_recovery();
}

static unsigned handler_calls;

static bool always_retry(size_t size, void *data)
{
    (void)size;
    (void)data;
    handler_calls++;
    require_blame(ENOMEM, "blocks signal");
    kgc_collect();
    return true;
}

Test(unresponsive, no_call_waits_for_a_cycle_that_is_held_up)
{
    start_kgc(HASTY);
    struct item *item = new_item(1);
    start_culprit(block_signals);
    kgc_collect();
    require_blame(EDEADLK, "blocks signal");
    cr_assert_eq(kgc_why_alive(item, NULL), -EDEADLK);
    cr_assert_eq(kgc_write_heap_profile(open("/dev/null", O_WRONLY)), -EDEADLK);
    cr_assert_null(kgc_new_plain(16));
    require_blame(ENOMEM, "blocks signal");
    require_heapless_child("did not answer");
    cr_assert_eq(kgc_shutdown(), -EBUSY);
    kgc_set_out_of_memory_handler(always_retry, NULL);
    cr_assert_null(kgc_new_bytes(512 * MIB));
    require_blame(ENOMEM, "blocks signal");
    cr_assert_eq(handler_calls, 1);
    release_culprit();
    require_recovery();
    cr_assert_eq(value_of(item), 1);
}

Test(unresponsive, locking_memory_fails_and_leaves_fork_working)
{
    start_kgc(HASTY);
    make_heirlooms();
    start_culprit(block_signals);
    kgc_collect();
    cr_assert_eq(mlockall(MCL_FUTURE | MCL_ONFAULT), -1);
    require_blame(EDEADLK, "blocks signal");
    cr_assert_eq(munlockall(), 0);
    release_culprit();
    require_recovery();
    fork_and_check();
}

Test(unresponsive, a_thread_that_would_run_the_cycle_itself_does_not_wait_either)
{
    start_kgc(HASTY ", module=off");
    start_culprit(block_signals);
    refuse_own_clones();
    begin_capture();
    kgc_collect();
    require_blame(EDEADLK, "blocks signal");
    allocate_until_failure("blocks signal");
    cr_assert_null(kgc_new_plain(16));
    kgc_disable_cycles();
    kgc_enable_cycles();
    release_culprit();
    require_recovery();
    end_capture((char[1]){0}, 1);
    cr_assert_eq(find_collector_threads((pid_t[MAX_COLLECTOR_THREADS]){0}), 0);
}

Test(unresponsive, fork_and_a_search_give_up_rounds_of_their_own)
{
    start_kgc(HASTY);
    make_heirlooms();
    struct item *item = new_item(1);
    kgc_collect();
    start_culprit(block_signals);
    require_heapless_child("did not answer");
    cr_assert_eq(kgc_why_alive(item, NULL), -EDEADLK);
    require_blame(EDEADLK, "blocks signal");
    release_culprit();
    require_recovery();
    fork_and_check();
}

Test(unresponsive, disabling_cycles_suspends_the_one_that_is_held_up)
{
    start_kgc(HASTY);
    start_culprit(block_signals);
    kgc_collect();
    uint64_t before = cycles_so_far();
    kgc_disable_cycles();
    uintptr_t disguised = ~(uintptr_t)new_list(LENGTH_OF_LIST);
    wipe_stack();
    release_culprit();
    churn(MIB);
    sleep_ms(100);
    cr_assert_eq(cycles_so_far(), before);
    struct item *volatile list = undisguise(disguised);
    kgc_enable_cycles();
    AWAIT(cycles_so_far() > before);
    require_recovery();
    check_list(list, LENGTH_OF_LIST);
}

static atomic_bool is_marking, may_go_on;

static void hold_marking(const kgc_cycle *cycle, void *data)
{
    (void)cycle;
    (void)data;
    is_marking = true;
    AWAIT(may_go_on);
}

static void block_signals_during_marking(void)
{
    for (culprit.is_silent = true; !is_marking;)
        kgc_poll();
    set_raw_mask(UINT64_MAX);
    kgc_poll();
    may_go_on = true;
    await_release();
    set_raw_mask(0);
}

static void *collect_with_no_threads(void *unused)
{
    refuse_own_clones();
    kgc_collect();
    return unused;
}

Test(unresponsive, others_do_not_wait_for_a_thread_whose_own_cycle_is_held_up)
{
    start_kgc(HASTY ", module=off");
    cr_assert_eq(kgc_add_callback(KGC_EVENT_MARKING, hold_marking, NULL), 0);
    start_culprit(block_signals_during_marking);
    begin_capture();
    pthread_t collector = start_thread(collect_with_no_threads, NULL);
    AWAIT(may_go_on);
    kgc_collect();
    require_blame(EDEADLK, "blocks signal");
    cr_assert_null(kgc_new_plain(16));
    release_culprit();
    join_thread(collector);
    end_capture((char[1]){0}, 1);
    require_recovery();
}

enum { WEAK_REFERENCES = 200 }; /* more than a marking lets pass as it ends */

static void *make_weak_references(void *roots)
{
    for (size_t i = 0; i < WEAK_REFERENCES; i++)
        kgc_store((kgc_ref *)roots + i, kgc_new_weak(new_item(i)));
    return NULL;
}

Test(unresponsive, weak_references_can_be_read_and_their_targets_then_survive)
{
    start_kgc(HASTY);
    kgc_ref *roots = new_roots(WEAK_REFERENCES);
    run_in_thread(make_weak_references, roots);
    cr_assert_eq(kgc_add_callback(KGC_EVENT_MARKING, hold_marking, NULL), 0);
    start_culprit(block_signals_during_marking);
    kgc_collect();
    require_blame(EDEADLK, "blocks signal");
    struct item *volatile targets[WEAK_REFERENCES];
    for (size_t i = 0; i < WEAK_REFERENCES; i++)
        cr_assert(targets[i] = kgc_weak_get(kgc_load(&roots[i])));
    release_culprit();
    require_recovery();
    for (size_t i = 0; i < WEAK_REFERENCES; i++)
        cr_assert(value_of(targets[i]) == i && kgc_weak_get(kgc_load(&roots[i])) == targets[i]);
}

/* ---- No false alarms ---- */

static void spin_until_release(void)
{
    while (!culprit.is_released) {
    }
}

static void *hog_cpu(void *unused)
{
    spin_until_release();
    return unused;
}

static double own_cpu_seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

/* It keeps the signal blocked for a second, but has had a tenth of the timeout on a CPU at most. */
static void starve(void)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    REQUIRE(sched_setaffinity(0, sizeof one, &one) == 0);
    pthread_t hog = start_thread(hog_cpu, NULL);
    set_raw_mask(UINT64_MAX);
    culprit.is_silent = true;
    double cpu_limit = own_cpu_seconds() + 0.01;
    for (double end = seconds_now() + 1; seconds_now() < end && own_cpu_seconds() < cpu_limit;)
        sched_yield();
    set_raw_mask(0);
    culprit.is_released = true;
    join_thread(hog);
}

Test(unresponsive, a_thread_that_gets_no_cpu_is_waited_for)
{
    start_kgc(HASTY);
    start_culprit(starve);
    require_recovery();
    release_culprit();
}

static void block_signals_while_process_stops(void)
{
    set_raw_mask(UINT64_MAX);
    kgc_request_cycle(KGC_CYCLE_MAJOR);
    culprit.is_silent = true;
    for (double end = seconds_now() + 0.4; seconds_now() < end;)
        sleep_ms(1);
    syscall(SYS_tgkill, getpid(), gettid(), SIGSTOP);
    for (double end = seconds_now() + 0.3; seconds_now() < end;)
        sleep_ms(1);
    set_raw_mask(0);
}

Test(unresponsive, time_in_which_the_whole_process_was_stopped_does_not_count)
{
    pid_t child = fork();
    if (!child) {
        start_kgc(HASTY ", startup=eager, answer_timeout=2s");
        start_culprit(block_signals_while_process_stops);
        require_recovery();
        _exit(0);
    }
    int status = 0;
    cr_assert(waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status));
    sleep_ms(2100);
    cr_assert_eq(kill(child, SIGCONT), 0);
    require_success_of(child);
}
