/* The places that fork can be called from, and the host's own fork handlers. */
#include "hosts/family.h"

#include <gnu/libc-version.h>
#include <poll.h>
#include <signal.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

static void start(void)
{
    start_kgc("max_heap=64m, " HOSTILE);
    make_heirlooms();
}

TestSuite(fork_from, .init = start);

static atomic_int forks;

static void *fork_and_count(void *unused)
{
    fork_and_check();
    forks++;
    return unused;
}

Test(fork_from, a_thread_that_never_used_kgc)
{
    run_in_thread(fork_and_count, NULL);
}

static void request_a_cycle(void)
{
    kgc_request_cycle(KGC_CYCLE_MAJOR);
    sleep_ms(1);
}

static void *fork_and_sleep(void *unused)
{
    pass_in_child(use_and_ruin_heirlooms, NULL, "child");
    for (uint64_t goal = cycles_so_far() + 3; cycles_so_far() < goal;)
        REQUIRE(poll(NULL, 0, 20) == 0, "%s", strerror(errno));
    return unused;
}

Test(fork_from, a_blocking_call_which_still_sees_no_eintr)
{
    start_crowd(1, request_a_cycle);
    kgc_call_blocking(fork_and_sleep, NULL);
    stop_crowd();
    check_heirlooms();
}

static void finalize(void *object, void *data)
{
    fork_and_count(data);
    REQUIRE(value_of(object) == 5);
}

static void *drop_finalizable_object(void *unused)
{
    REQUIRE(kgc_add_finalizer(new_item(5), finalize, NULL));
    return unused;
}

Test(fork_from, a_finalizer)
{
    run_in_thread(drop_finalizable_object, NULL);
    COLLECT_UNTIL(kgc_run_finalizers(1) == 1);
    cr_assert_eq(forks, 1);
}

static bool fork_for_lack_of_memory(size_t size, void *data)
{
    (void)size;
    return fork_and_count(data);
}

Test(fork_from, the_out_of_memory_handler)
{
    kgc_set_out_of_memory_handler(fork_for_lack_of_memory, NULL);
    cr_assert_null(kgc_new_bytes(61 * MIB));
    cr_assert_eq(forks, 1);
}

static struct fiber {
    kgc_stack *stack;
    ucontext_t context;
} home, away;
static pid_t child_of_fiber;

static void jump(void *to)
{
    swapcontext(to == &home ? &away.context : &home.context, &((struct fiber *)to)->context);
}

static void run_fiber(void)
{
    struct item *list = new_list(100);
    child_of_fiber = fork();
    for (;;) {
        collect_and_churn(1);
        check_list(list, 100);
        kgc_switch_stack(home.stack, jump, &home);
    }
}

Test(fork_from, a_fiber_and_both_stacks_keep_their_objects)
{
    enum { SIZE = 256 * 1024 };
    struct item *list = new_list(200);
    getcontext(&away.context);
    away.context.uc_stack = (stack_t){.ss_sp = malloc(SIZE), .ss_size = SIZE};
    makecontext(&away.context, run_fiber, 0);
    away.stack = kgc_add_stack(away.context.uc_stack.ss_sp, SIZE);
    home.stack = kgc_current_stack();
    for (int i = 0; i < 2; i++) {
        kgc_switch_stack(away.stack, jump, &away);
        collect_and_churn(1);
        check_list(list, 200);
    }
    if (child_of_fiber == 0)
        _exit(0);
    require_success_of(child_of_fiber);
}

/* The child is a copy of a collector thread, which may not use kgc in any case. */
static void fork_in_callback(const kgc_cycle *cycle, void *data)
{
    (void)cycle, (void)data;
    pid_t child = fork();
    if (child == 0)
        _exit(heap_mapping_count() != 0);
    require_success_of(child);
    forks++;
}

Test(fork_from, a_callback_gives_no_heap_and_does_not_deadlock)
{
    cr_assert_eq(kgc_add_callback(KGC_EVENT_MARKED, fork_in_callback, NULL), 0);
    COLLECT_UNTIL(forks > 0);
    check_heirlooms();
}

static void fork_in_handler(int number)
{
    (void)number;
    int saved = errno;
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    require_success_of(child);
    forks++;
    errno = saved;
}

static void count_only(int number)
{
    (void)number;
    forks++;
}

static pthread_t target;

static void interrupt_target(void)
{
    int before = forks;
    pthread_kill(target, SIGUSR1);
    AWAIT(forks > before);
    sleep_ms(1);
}

/* The loops spend their time on work that fork would wait for, and never in malloc. */
Test(fork_from, a_signal_handler_that_interrupted_kgc_does_not_deadlock)
{
    set_handler(SIGUSR1, count_only);
    target = pthread_self();
    start_crowd(1, interrupt_target);
    set_handler(SIGUSR1, fork_in_handler);
    while (forks < 15)
        REQUIRE(kgc_new_bytes(4 * MIB));
    while (forks < 30) {
        kgc_request_cycle(KGC_CYCLE_MAJOR);
        kgc_disable_cycles();
        kgc_enable_cycles();
    }
    set_handler(SIGUSR1, count_only);
    stop_crowd();
    check_heirlooms();
}

static void (*early_prepare)(void);
static void (*early_child)(void);

static void call_early_prepare(void)
{
    if (early_prepare)
        early_prepare();
}

static void call_early_child(void)
{
    if (early_child)
        early_child();
}

/* Before kgc's, as a host's are when kgc comes with a plug-in. */
static void register_early_handlers(void)
{
    pthread_atfork(call_early_prepare, NULL, call_early_child);
}
__attribute__((section(".preinit_array"),
               used)) static void (*const early)(void) = register_early_handlers;

static void interrupt_once(void)
{
    early_prepare = NULL;
    raise(SIGUSR1);
}

Test(fork_from, a_signal_handler_that_interrupted_fork)
{
    if (strverscmp(gnu_get_libc_version(), "2.36") < 0)
        cr_skip_test("this glibc holds a lock while it runs fork handlers");
    set_handler(SIGUSR1, fork_in_handler);
    early_prepare = interrupt_once;
    fork_and_check();
    cr_assert_eq(forks, 1);
}

static void *heap_page;
static char *early_pages[64];

/* The first asks for the heap's address. The rest take whichever small gaps there are. */
static void map_early_pages(void)
{
    for (size_t i = 0; i < LENGTH(early_pages); i++) {
        early_pages[i] = mmap(i ? NULL : heap_page, 1, PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        fill_pattern(early_pages[i], 64, i);
    }
}

static void check_early_pages(const void *unused)
{
    for (size_t i = 0; i < LENGTH(early_pages); i++)
        REQUIRE(has_pattern(early_pages[i], 64, i), "page %zu", i);
    use_and_ruin_heirlooms(unused);
}

Test(fork_from, a_host_whose_earlier_handler_maps_memory_in_the_child)
{
    heap_page = kgc_new_pinned_aligned(8, (size_t)getpagesize());
    early_child = map_early_pages;
    pass_in_child(check_early_pages, NULL, "child");
}

static void allocate_and_count(void)
{
    check_list(new_list(1000), 1000);
    forks++;
}

Test(fork_from, a_host_whose_later_handlers_use_kgc)
{
    pthread_atfork(allocate_and_count, allocate_and_count, allocate_and_count);
    fork_and_check();
    cr_assert_eq(forks, 2);
}
