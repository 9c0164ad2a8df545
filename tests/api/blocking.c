/* What a function sees inside kgc_call_blocking. */
#include "support/objects.h"

#include <poll.h>

static void *sleep_in_poll(void *bytes)
{
    for (uint64_t goal = cycles_so_far() + 20, i = 0; cycles_so_far() < goal; i++) {
        fill_pattern(bytes, 100, i);
        REQUIRE(poll(NULL, 0, 20) == 0, "%s", strerror(errno));
        REQUIRE(has_pattern(bytes, 100, i));
    }
    return NULL;
}

Test(blocking, a_call_sees_no_eintr_and_can_use_plain_data)
{
    start_kgc("stress_collect, " HOSTILE);
    kgc_call_blocking(sleep_in_poll, kgc_new_bytes(100));
}

static void *sleep_briefly(void *unused)
{
    REQUIRE(nanosleep(&(struct timespec){0, 20000}, NULL) == 0, "%s", strerror(errno));
    return unused;
}

/* A signal that was sent just before the call must not arrive inside it. */
Test(blocking, a_call_sees_no_eintr_just_after_a_silence)
{
    uint64_t random = 1;
    start_kgc("stress_collect");
    for (int i = 0; i < 2000; i++) {
        double end = seconds_now() + (double)random_below(&random, 400) / 1e6;
        while (seconds_now() < end)
            continue;
        kgc_call_blocking(sleep_briefly, NULL);
    }
}

static void *fail_with_errno(void *unused)
{
    sleep_ms(1);
    errno = ENOSPC;
    return unused;
}

Test(blocking, a_call_passes_errno_on)
{
    start_kgc("stress_collect");
    for (int i = 0; i < 100; i++) {
        kgc_call_blocking(fail_with_errno, NULL);
        REQUIRE(errno == ENOSPC);
    }
}

static void *exit_thread(void *object)
{
    (void)object;
    pthread_exit(NULL);
}

static void *exit_while_blocking(void *unused)
{
    kgc_call_blocking(exit_thread, kgc_new_bytes(8 * MIB));
    return unused;
}

Test(blocking, a_thread_that_exits_inside_a_call_is_detached)
{
    start_kgc(NULL);
    run_in_thread(exit_while_blocking, NULL);
    cr_assert_lt(live_after_collecting(), MIB);
}
