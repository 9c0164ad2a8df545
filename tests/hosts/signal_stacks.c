/* Threads that are in a handler on an alternate stack while cycles run. */
#include "hosts/family.h"

#include <poll.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>

enum { STACK = 128 * 1024, LENGTH_OF_LIST = 500 };

#define AUTODISARM ((int)(1U << 31))

static int stack_flags;
static void (*wait_in_handler)(void);

static void *wait_blocked(void *unused)
{
    stay_silent_through_cycles();
    return unused;
}

static void wait_in_blocking_call(void)
{
    kgc_call_blocking(wait_blocked, NULL);
}

static void wait_by_collecting(void)
{
    collect_and_churn(2);
}

/* Only this frame holds the list. */
static NOINLINE void hold_list_during(void (*function)(void))
{
    struct item *volatile list = new_list(LENGTH_OF_LIST);
    function();
    check_list(list, LENGTH_OF_LIST);
}

static void raise_inner(void)
{
    raise(SIGUSR2);
}

static void raise_outer(void)
{
    raise(SIGUSR1);
}

static void handle(int number)
{
    stack_t stack;
    REQUIRE(sigaltstack(NULL, &stack) == 0 &&
            stack.ss_flags == (stack_flags ? SS_DISABLE : SS_ONSTACK));
    hold_list_during(number == SIGUSR1 ? raise_inner : wait_in_handler);
}

static void wait_in_each_way_on(void *memory)
{
    void (*const ways[])(void) = {stay_silent_through_cycles, wait_in_blocking_call,
                                  wait_by_collecting};
    stack_t stack = {.ss_sp = memory, .ss_size = STACK, .ss_flags = stack_flags};
    REQUIRE(sigaltstack(&stack, NULL) == 0);
    set_handler(SIGUSR1, handle);
    set_handler(SIGUSR2, handle);
    for (size_t i = 0; i < LENGTH(ways); i++) {
        wait_in_handler = ways[i];
        hold_list_during(raise_outer);
    }
    REQUIRE(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL) == 0);
}

static char static_stack[STACK];

Test(signal_stacks, nested_handlers_and_the_code_below_them_keep_their_objects)
{
    start_kgc("max_heap=32m, " HOSTILE);
    wait_in_each_way_on(static_stack);
}

static void *use_local_stack(void *unused)
{
    char memory[STACK];
    wait_in_each_way_on(memory);
    return unused;
}

Test(signal_stacks, one_may_lie_inside_its_threads_own_stack)
{
    start_kgc("max_heap=32m, " HOSTILE);
    run_in_thread(use_local_stack, NULL);
}

Test(signal_stacks, one_may_be_disarmed_while_it_is_in_use)
{
    stack_flags = AUTODISARM;
    start_kgc("max_heap=32m, " HOSTILE);
    wait_in_each_way_on(static_stack);
    run_in_thread(use_local_stack, NULL);
}

static sigjmp_buf landing;

static void wait_and_jump(int number)
{
    REQUIRE(poll(NULL, 0, 1) == 0);
    stay_silent_through_cycles();
    siglongjmp(landing, number);
}

static NOINLINE size_t descend(size_t depth) /* NOLINT(misc-no-recursion) */
{
    volatile size_t frame[32] = {depth};
    return depth ? descend(depth - 1) + frame[0] : 0;
}

static void overflow(void)
{
    if (!sigsetjmp(landing, true))
        REQUIRE(!descend(STACK), "The stack has not overflowed");
}

static void *overflow_with_list(void *unused)
{
    REQUIRE(sigaltstack(&(stack_t){.ss_sp = static_stack, .ss_size = STACK}, NULL) == 0);
    hold_list_during(overflow);
    return unused;
}

/* The guard lies within the stack's bounds, as the unusable end of the first thread's does. */
Test(signal_stacks, the_handler_of_a_stack_overflow_may_wait_and_recover)
{
    start_kgc("max_heap=32m, " HOSTILE);
    set_handler(SIGSEGV, wait_and_jump);
    char *memory =
        mmap(NULL, 4UL * STACK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    cr_assert(memory != MAP_FAILED && mprotect(memory, STACK, PROT_NONE) == 0);
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, memory, 4UL * STACK);
    cr_assert_eq(pthread_create(&thread, &attributes, overflow_with_list, NULL), 0);
    join_thread(thread);
}

/* No guard is mapped there: the kernel just refuses to grow the stack. */
Test(signal_stacks, so_may_the_handler_of_an_overflow_on_the_first_thread)
{
    struct rlimit limit;
    cr_assert_eq(getrlimit(RLIMIT_STACK, &limit), 0);
    limit.rlim_cur = 8UL * STACK;
    cr_assert_eq(setrlimit(RLIMIT_STACK, &limit), 0);
    start_kgc("max_heap=32m, " HOSTILE);
    set_handler(SIGSEGV, wait_and_jump);
    overflow_with_list(NULL);
}

static void ignore(int number)
{
    (void)number;
}

/* Go's runtime, for one, asks that of every handler. */
Test(signal_stacks, kgcs_handler_runs_on_one_if_the_hosts_did)
{
    set_handler(SIGURG, ignore);
    start_kgc("max_heap=32m, " HOSTILE);
    cr_assert_eq(sigaltstack(&(stack_t){.ss_sp = static_stack, .ss_size = STACK}, NULL), 0);
    hold_list_during(stay_silent_through_cycles);
    cr_assert_not(is_all(static_stack, STACK, 0));
}
