/* Threads whose argument and result are values. */
#include "scenario.h"

#include <signal.h>
#include <unistd.h>

enum { ARGUMENT, RESULT };
static kgc_thread *thread;
static atomic_bool may_go;
static _Atomic pid_t thread_id;

static void *lengthen_list(void *list)
{
    thread_id = gettid();
    AWAIT(may_go);
    check_list(list, 100);
    struct item *head = watch(RESULT, new_item(100));
    kgc_store(&head->next, list);
    return head;
}

static void start_lengthening(void)
{
    thread = made(kgc_thread_start(lengthen_list, watch(ARGUMENT, new_list(100)), NULL));
}

static void let_thread_exit(void)
{
    may_go = true;
    AWAIT(thread_id && tgkill(getpid(), thread_id, 0) != 0);
}

static void join_lengthening(void)
{
    check_list(kgc_thread_join(thread), 101);
}

SCENARIO(threads, keep_their_argument_and_keep_their_result_until_joined)
{
    apart(start_lengthening);
    cycle();
    let_thread_exit();
    cycle();
    apart(join_lengthening);
    cycle_fully();
    REQUIRE(has_died(ARGUMENT) && has_died(RESULT));
}

Test(threads, that_are_released_early_run_on_and_keep_nothing_afterwards)
{
    begin_test(HEAP HOSTILE);
    apart(start_lengthening);
    kgc_thread_release(thread);
    run_cycle(KGC_CYCLE_MAJOR);
    let_thread_exit();
    run_cycle(KGC_CYCLE_MAJOR);
    REQUIRE(has_died(ARGUMENT) && has_died(RESULT));
}

Test(threads, that_are_released_after_their_end_let_go_of_their_result)
{
    begin_test(HEAP HOSTILE);
    apart(start_lengthening);
    let_thread_exit();
    kgc_thread_release(thread);
    run_cycle(KGC_CYCLE_MAJOR);
    REQUIRE(has_died(ARGUMENT) && has_died(RESULT));
}

static void *increment(void *item)
{
    return new_item(value_of(item) + 1);
}

Test(threads, pass_values_on_while_cycles_run_without_rest)
{
    start_kgc(HEAP "stress_collect, " HOSTILE);
    for (uint64_t i = 0; i < 100 || cycles_so_far() < 10; i++) {
        kgc_thread *first = made(kgc_thread_start(increment, new_item(i), NULL));
        kgc_thread *second = made(kgc_thread_start(identity, kgc_from_integer(-1), NULL));
        wipe_stack();
        REQUIRE(kgc_thread_join(second) == kgc_from_integer(-1));
        REQUIRE(value_of(kgc_thread_join(first)) == i + 1);
    }
    REQUIRE(!kgc_thread_join(made(kgc_thread_start(identity, NULL, NULL))));
}

static void *exit_early(void *value)
{
    pthread_exit(value);
}

static void *cancel_self(void *value)
{
    pthread_cancel(pthread_self());
    pthread_testcancel();
    return value;
}

Test(threads, that_exit_or_are_cancelled_give_null)
{
    start_kgc(HEAP);
    REQUIRE(!kgc_thread_join(made(kgc_thread_start(exit_early, new_item(1), NULL))));
    REQUIRE(!kgc_thread_join(made(kgc_thread_start(cancel_self, new_item(1), NULL))));
    kgc_collect();
}

static void *measure_stack(void *unused)
{
    (void)unused;
    pthread_attr_t attributes;
    size_t size = 0;
    REQUIRE(pthread_getattr_np(pthread_self(), &attributes) == 0);
    pthread_attr_getstacksize(&attributes, &size);
    pthread_attr_destroy(&attributes);
    return kgc_from_integer((intptr_t)size);
}

Test(threads, take_attributes_but_not_detached_ones)
{
    start_kgc(HEAP);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 100 * MIB);
    void *size = kgc_thread_join(made(kgc_thread_start(measure_stack, NULL, &attributes)));
    REQUIRE((size_t)kgc_to_integer(size) >= 100 * MIB);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    REQUIRE(!kgc_thread_start(identity, NULL, &attributes) && errno == EINVAL);
    REQUIRE(strstr(kgc_last_error(), "detached"), "%s", kgc_last_error());
    REQUIRE(!kgc_thread_start(NULL, NULL, NULL) && errno == EINVAL);
}

static void fail_to_start(void)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, (size_t)1 << 60);
    errno = 0;
    REQUIRE(!kgc_thread_start(identity, watch(ARGUMENT, new_item(1)), &attributes) && errno);
}

Test(threads, that_cannot_start_do_not_keep_their_argument)
{
    begin_test(HEAP);
    apart(fail_to_start);
    run_cycle(KGC_CYCLE_MAJOR);
    REQUIRE(has_died(ARGUMENT));
}
