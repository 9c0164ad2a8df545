/* Waits of the C library's, where they meet handlers, other stacks, plain objects and limits.
 * tests/waits has the calls themselves. */
#include "hosts/family.h"
#include "support/objects.h"

#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#define RESTLESS "max_heap=32m, stress_collect, " HOSTILE

enum { LENGTH_OF_LIST = 300, STACK = 256 << 10 };

static const sigset_t no_signals;

static void wait_through_cycles(void)
{
    for (uint64_t goal = stats_now().major_cycles + 3; stats_now().major_cycles < goal;)
        REQUIRE(poll(NULL, 0, 5) == 0, "%s", strerror(errno));
}

static void spin_for(double seconds)
{
    for (double end = seconds_now() + seconds; seconds_now() < end;) {
    }
}

Test(waits, a_signal_that_is_on_its_way_does_not_end_one)
{
    start_kgc(RESTLESS);
    uint64_t random = 1;
    for (int i = 0; i < 600; i++) {
        kgc_poll();
        spin_for((double)random_below(&random, 400) / 1e6);
        REQUIRE(ppoll(NULL, 0, &(struct timespec){.tv_nsec = 50000}, &no_signals) == 0);
    }
}

static atomic_int arrived;
static atomic_bool is_released;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t released = PTHREAD_COND_INITIALIZER;

static void *await_condition(void *id)
{
    struct item *list = new_list(LENGTH_OF_LIST);
    *(pid_t *)id = gettid();
    pthread_mutex_lock(&lock);
    for (arrived++; !is_released;)
        pthread_cond_wait(&released, &lock);
    pthread_mutex_unlock(&lock);
    check_list(list, LENGTH_OF_LIST);
    return NULL;
}

static void release(pthread_t thread)
{
    pthread_mutex_lock(&lock);
    is_released = true;
    pthread_cond_signal(&released);
    pthread_mutex_unlock(&lock);
    join_thread(thread);
}

Test(waits, cycles_do_not_wake_a_thread_that_waits_for_a_condition)
{
    pid_t id = 0;
    char path[64];
    start_kgc(HOSTILE);
    pthread_t thread = start_thread(await_condition, &id);
    AWAIT(arrived);
    snprintf(path, sizeof path, "/proc/self/task/%d/status", id);
    collect_and_churn(1);
    size_t before = proc_number(path, "voluntary_ctxt_switches:");
    collect_and_churn(20);
    cr_assert_lt(proc_number(path, "voluntary_ctxt_switches:") - before, 10);
    release(thread);
}

Test(waits, setuid_still_reaches_every_thread)
{
    pid_t id = 0;
    start_kgc(RESTLESS);
    pthread_t thread = start_thread(await_condition, &id);
    AWAIT(arrived);
    for (int i = 0; i < 20; i++) {
        kgc_poll();
        stay_silent_through_cycles();
        cr_assert_eq(setuid(getuid()), 0);
    }
    release(thread);
}

/* A handler that kgc has not seen counts on that. */
Test(waits, one_closes_the_fast_paths_that_the_collector_was_too_late_to_close)
{
    start_kgc("max_heap=32m");
    new_item(1);
    poll(NULL, 0, 0);
    new_item(2);
    cr_assert_neq(kgc_self_.barrier, KGC_BARRIER_CALL_);
    kgc_self_.poll = 1;
    poll(NULL, 0, 0);
    cr_assert_eq(kgc_self_.barrier, KGC_BARRIER_CALL_);
}

static kgc_ref *slots;

static void *shuffle(void *unused)
{
    for (uint64_t goal = cycles_so_far() + 40; cycles_so_far() < goal;) {
        struct item *last = kgc_load(&slots[0]);
        while (value_of(last) > LENGTH_OF_LIST)
            last = kgc_load(&last->next);
        struct item *tail = kgc_load(&last->next);
        kgc_store(&last->next, NULL);
        REQUIRE(poll(NULL, 0, 10) == 0);
        check_list(tail, LENGTH_OF_LIST);
        kgc_store(&last->next, tail);
        tail = last = NULL;
        wipe_stack();
    }
    return unused;
}

/* The tail is cut off after the roots were taken, so only the SATB buffer leads to it. */
Test(waits, the_collector_takes_the_log_of_a_waiting_thread)
{
    start_kgc("max_heap=64m, stress_collect, generations=off, scribble");
    slots = new_roots(1);
    put_list(slots, 200000);
    run_in_thread(shuffle, NULL);
}

static sigjmp_buf landing;
static atomic_uint handled;
static volatile sig_atomic_t is_in_calls;

/* The thread is in the calls alone, so it has not been interrupted inside kgc's interface. */
static void allocate_wait_or_jump(int number)
{
    if (!is_in_calls)
        return;
    struct item *item = new_item(7);
    unsigned count = handled++;
    if (count % 3 == 0)
        poll(NULL, 0, 0);
    REQUIRE(value_of(item) == 7);
    if (count % 5 == 0)
        siglongjmp(landing, number);
}

static void call_until_jump(int file)
{
    char byte = 0;
    if (!sigsetjmp(landing, true)) {
        for (is_in_calls = true;;)
            REQUIRE(read(file, &byte, 1) == 1);
    }
    is_in_calls = false;
}

static void survive_storm(void)
{
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR1};
    event._sigev_un._tid = gettid();
    int zero = open("/dev/zero", O_RDONLY);
    start_kgc(RESTLESS);
    struct item *list = new_list(LENGTH_OF_LIST);
    set_handler(SIGUSR1, allocate_wait_or_jump);
    REQUIRE(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    timer_settime(timer, 0, &(struct itimerspec){{0, 100000}, {0, 100000}}, NULL);
    for (uint64_t goal = cycles_so_far() + 20; handled < 2000 || cycles_so_far() < goal;) {
        call_until_jump(zero);
        check_list(list, LENGTH_OF_LIST);
    }
    stay_silent_through_cycles();
    check_list(list, LENGTH_OF_LIST);
}

Test(waits, handlers_may_allocate_wait_and_jump_at_any_instruction)
{
    survive_storm();
}

Test(waits, so_they_may_on_a_signal_stack)
{
    static char stack[STACK];
    cr_assert_eq(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL), 0);
    survive_storm();
}

static void wait_in_handler(int number)
{
    (void)number;
    wait_through_cycles();
}

static NOINLINE void take_list(struct item *volatile *place)
{
    kgc_ref *root = new_roots(1);
    put_list(root, LENGTH_OF_LIST);
    *place = kgc_load(root);
    kgc_store(root, NULL);
}

static NOINLINE void hold_list_and_raise(void)
{
    struct item *volatile list = NULL;
    take_list(&list);
    wipe_stack();
    wait_through_cycles();
    raise(SIGUSR1);
    check_list(list, LENGTH_OF_LIST);
}

/* The interrupted frames then lie below the handler's. */
Test(waits, one_on_a_signal_stack_inside_the_threads_own_keeps_the_roots_of_both)
{
    char stack[STACK];
    start_kgc(RESTLESS);
    wait_through_cycles();
    cr_assert_eq(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL), 0);
    set_handler(SIGUSR1, wait_in_handler);
    hold_list_and_raise();
    sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
}

static void poll_for_long(void)
{
    for (int i = 0; i < 10; i++)
        REQUIRE(poll(NULL, 0, 10) == 0, "%s", strerror(errno));
}

static NOINLINE void hold_list_and_switch(char *stack)
{
    ucontext_t home;
    ucontext_t away;
    struct item *volatile list = new_list(LENGTH_OF_LIST);
    wipe_stack();
    getcontext(&away);
    away.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK};
    away.uc_link = &home;
    makecontext(&away, poll_for_long, 0);
    for (uint64_t goal = cycles_so_far() + 3; cycles_so_far() < goal;) {
        REQUIRE(swapcontext(&home, &away) == 0);
        makecontext(&away, poll_for_long, 0);
    }
    check_list(list, LENGTH_OF_LIST);
}

Test(waits, one_on_a_stack_that_kgc_does_not_know_is_not_cut_short)
{
    static char elsewhere[STACK];
    char inside[STACK];
    start_kgc(RESTLESS);
    hold_list_and_switch(elsewhere);
    hold_list_and_switch(inside);
}

static int nap_until_release(void *unused)
{
    (void)unused;
    syscall(SYS_prctl, PR_SET_PDEATHSIG, SIGKILL);
    for (arrived++; !is_released;)
        syscall(SYS_nanosleep, &(struct timespec){.tv_nsec = 100000}, NULL);
    return 0;
}

Test(waits, those_of_a_clone_that_shares_the_threads_variables_leave_it_alone)
{
    static char stack[STACK];
    start_kgc(RESTLESS);
    struct item *volatile list = new_list(LENGTH_OF_LIST);
    pid_t child = clone(nap_until_release, stack + STACK, CLONE_VM | SIGCHLD, NULL);
    AWAIT(arrived);
    for (int i = 0; i < 100; i++) {
        spin_for(0.0003);
        REQUIRE(poll(NULL, 0, 3) == 0);
        check_list(list, LENGTH_OF_LIST);
    }
    is_released = true;
    require_success_of(child);
}

static atomic_uint wakings;
static atomic_bool has_woken;

static void *count_wakings(void *unused)
{
    REQUIRE(kgc_thread_attach() == 0);
    for (; !is_released; wakings++)
        REQUIRE(ppoll(NULL, 0, &(struct timespec){.tv_nsec = 500000}, NULL) == 0);
    return unused;
}

static void watch_for_wakings(const kgc_cycle *cycle, void *unused)
{
    (void)cycle;
    (void)unused;
    unsigned before = wakings;
    sleep_ms(10);
    has_woken = wakings != before;
}

Test(waits, one_that_ends_in_a_pause_waits_for_the_end_of_that)
{
    start_kgc("max_heap=32m");
    cr_assert(kgc_new_plain(8));
    cr_assert_eq(kgc_add_callback(KGC_EVENT_PAUSE_END, watch_for_wakings, NULL), 0);
    pthread_t thread = start_thread(count_wakings, NULL);
    AWAIT(wakings);
    for (int i = 0; i < 5; i++) {
        kgc_collect();
        cr_assert_not(has_woken);
    }
    is_released = true;
    join_thread(thread);
}

static void exec_while_signalled(const void *unused)
{
    (void)unused;
    start_kgc(RESTLESS);
    kgc_poll();
    stay_silent_through_cycles();
    kgc_poll();
    execl("/bin/true", "true", (char *)NULL);
    REQUIRE(false, "%s", strerror(errno));
}

Test(waits, a_signal_of_kgcs_does_not_outlive_exec)
{
    for (int i = 0; i < 20; i++)
        pass_in_child(exec_while_signalled, NULL, "child");
}

Test(waits, cycles_go_on_when_no_signal_can_be_queued)
{
    char warning[1000];
    cr_assert_eq(setrlimit(RLIMIT_SIGPENDING, &(struct rlimit){0, 0}), 0);
    start_kgc(HOSTILE);
    struct item *list = new_list(LENGTH_OF_LIST);
    begin_capture();
    stay_silent_through_cycles();
    end_capture(warning, sizeof warning);
    cr_assert(strstr(warning, "ulimit -i"), "%s", warning);
    check_list(list, LENGTH_OF_LIST);
}
