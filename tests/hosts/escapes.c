/* Leaving by longjmp and by cancellation. */
#include "hosts/family.h"

#include <setjmp.h>
#include <signal.h>
#include <unistd.h>

#define HEAP "max_heap=32m, " HOSTILE

static sigjmp_buf landing;

static void *jump(void *unused)
{
    (void)unused;
    siglongjmp(landing, 1);
}

static void jump_from_handler(int number)
{
    (void)number;
    jump(NULL);
}

static void *raise_signal(void *unused)
{
    raise(SIGUSR1);
    return unused;
}

/* The collector must not go on taking the thread for blocked, or for busy. Were it blocked, its
 * stack would be read only from where the call was made, which is above this frame's end. */
static NOINLINE void hold_list_far_down(struct item *volatile *outer)
{
    struct item *volatile lists[4096];
    lists[0] = *outer;
    *outer = NULL;
    stay_silent_through_cycles();
    check_list(lists[0], 500);
}

static NOINLINE void make_list(struct item *volatile *place)
{
    *place = new_list(500);
}

static void escape_from(void (*function)(void))
{
    struct item *volatile list = NULL;
    make_list(&list);
    wipe_stack();
    if (!sigsetjmp(landing, 1)) {
        function();
        REQUIRE(false, "It returned");
    }
    hold_list_far_down(&list);
}

static void block_and_jump(void)
{
    kgc_call_blocking(jump, NULL);
}

static void block_and_raise(void)
{
    kgc_call_blocking(raise_signal, NULL);
}

Test(longjmp, can_leave_a_blocking_call)
{
    start_kgc(HEAP);
    escape_from(block_and_jump);
}

Test(longjmp, can_leave_a_handler_that_interrupted_a_blocking_call)
{
    static char stack[128 * KIB];
    start_kgc(HEAP);
    set_handler(SIGUSR1, jump_from_handler);
    escape_from(block_and_raise);
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    escape_from(block_and_raise);
}

static void raise_kgcs_signal(void)
{
    raise(SIGURG);
    for (;;)
        pause();
}

Test(longjmp, can_leave_a_handler_that_kgc_passed_its_signal_to)
{
    set_handler(SIGURG, jump_from_handler);
    start_kgc(HEAP ", signal=SIGURG");
    for (int i = 0; i < 2; i++)
        escape_from(raise_kgcs_signal);
}

static bool jump_for_lack_of_memory(size_t size, void *data)
{
    (void)size;
    return jump(data);
}

static void allocate_too_much(void)
{
    kgc_keep_alive(kgc_new_bytes(32 * MIB));
}

Test(longjmp, can_leave_the_out_of_memory_handler_again_and_again)
{
    start_kgc(HEAP);
    kgc_set_out_of_memory_handler(jump_for_lack_of_memory, NULL);
    for (int i = 0; i < 2; i++)
        escape_from(allocate_too_much);
}

static atomic_int stage;

static void *pause_for_ever(void *unused)
{
    for (stage++;;)
        pause();
    return unused;
}

static void check_at_cancellation(void *list)
{
    check_list(list, 500);
    stage++;
}

static void *wait_with_list(void *blocks)
{
    struct item *list = new_list(500);
    pthread_cleanup_push(check_at_cancellation, list);
    if (blocks)
        kgc_call_blocking(pause_for_ever, NULL);
    pause_for_ever(NULL);
    pthread_cleanup_pop(0);
    return NULL;
}

Test(cancellation, in_the_middle_of_cycles_detaches_a_thread_blocked_or_not)
{
    start_kgc(HEAP ", stress_collect");
    for (uintptr_t i = 0; i < 10; i++) {
        stage = 0;
        pthread_t thread = start_thread(wait_with_list, (void *)(i % 2));
        AWAIT(stage == 1);
        await_cycles(1);
        pthread_cancel(thread);
        cr_assert(join_thread(thread) == PTHREAD_CANCELED && stage == 2);
    }
    cr_assert_eq(kgc_shutdown(), 0);
}

static void *use_kgc_while_cancelled(void *unused)
{
    static kgc_ref root;
    pthread_cancel(pthread_self());
    start_kgc(HEAP);
    REQUIRE(kgc_add_roots(&root, 1) == 0 && kgc_finalizer_fd() >= 0);
    REQUIRE(kgc_resize(kgc_new_bytes(9 * MIB), 12 * MIB) && !kgc_new_bytes(32 * MIB));
    kgc_collect();
    kgc_remove_roots(&root);
    pid_t child = fork();
    if (child == 0)
        _exit(!kgc_new_bytes(8));
    stage = child;
    pthread_testcancel();
    return unused;
}

Test(cancellation, does_not_act_inside_kgc)
{
    cr_assert_eq(join_thread(start_thread(use_kgc_while_cancelled, NULL)), PTHREAD_CANCELED);
    require_success_of(stage);
    cr_assert_eq(kgc_shutdown(), 0);
}
