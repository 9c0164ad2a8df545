/* What relocate=auto does on a host whose timing is faked. */
#include "evacuation/guard_cost.h"

#include "os/wait.h"
#include "policy/suspension.h"
#include "support/kernel.h"
#include "support/population.h"

#include <string.h>

uint64_t real_now_ns(void) __asm__("__real_now_ns");
uint64_t wrap_now_ns(void) __asm__("__wrap_now_ns");
void real_copy_racily(uintptr_t to, uintptr_t from, size_t size) __asm__("__real_copy_racily");
void wrap_copy_racily(uintptr_t to, uintptr_t from, size_t size) __asm__("__wrap_copy_racily");

/* Only one thread's clock is wrong, and only while it measures. */
static _Thread_local uint64_t copy_ns, gained_ns;

uint64_t wrap_now_ns(void)
{
    return real_now_ns() + gained_ns;
}

void wrap_copy_racily(uintptr_t to, uintptr_t from, size_t size)
{
    gained_ns += copy_ns;
    real_copy_racily(to, from, size);
}

/* Guards are timed on the thread that serves faults, and no load makes one take an hour. */
static void measure_with_slow_copies(void *unused)
{
    (void)unused;
    copy_ns = 3600 * SECOND;
    guard_cost_measure();
    copy_ns = gained_ns = 0;
}

static void *measure_between_cycles(void *unused)
{
    REQUIRE(collector_run_between_cycles(measure_with_slow_copies, NULL));
    return unused;
}

/* Returns the bytes that moved behind guards when such objects slid down. */
static uint64_t slide_down(size_t size)
{
    need_kernel_faults();
    start_kgc("max_heap=256m, min_heap=64m, evacuate=copy, scribble");
    await_committed(64 * MIB);
    kgc_call_blocking(measure_between_cycles, NULL);
    struct population low = populate(kgc_new_bytes, size, size, 16 * MIB, 1);
    struct population objects = populate(kgc_new_bytes, size, size, 8 * MIB, 1);
    depopulate(&low);
    kgc_collect();
    REQUIRE(check_population(&objects) > objects.count / 2);
    return stats_now().relocated_bytes;
}

Test(guard_cost, makes_auto_guard_where_copies_are_dear)
{
    cr_assert_geq(slide_down(100 * KIB), 4 * MIB);
    cr_assert(strstr(assist_named("userfaultfd").detail, "auto guards those of 16 to 256 KiB"));
}

static void *ask_about_guards(void *unused)
{
    REQUIRE(strstr(assist_named("userfaultfd").detail, "relocate=auto"));
    return unused;
}

static void ask_on_another_thread(void *unused)
{
    REQUIRE(pthread_join(start_thread(ask_about_guards, unused), NULL) == 0);
}

static void *ask_while_paused(void *unused)
{
    REQUIRE(collector_run_between_cycles(ask_on_another_thread, NULL));
    return unused;
}

/* Only one thread at a time can pause it. */
Test(guard_cost, is_explained_again_without_pausing_the_collector)
{
    need_kernel_faults();
    start_kgc("max_heap=64m, module=off");
    ask_about_guards(NULL);
    kgc_call_blocking(ask_while_paused, NULL);
}

Test(guard_cost, never_makes_auto_guard_small_objects)
{
    cr_assert_eq(slide_down(8 * KIB), 0);
}

Test(guard_cost, never_makes_auto_guard_what_no_barrier_copies)
{
    cr_assert_eq(slide_down(300 * KIB), 0);
}

/* A copy of 256 KiB seems to take eight hours. */
Test(guard_cost, favours_a_copy_that_is_only_a_little_slower)
{
    need_kernel_faults();
    start_kgc("max_heap=256m, min_heap=64m, evacuate=copy");
    await_committed(64 * MIB);
    kgc_call_blocking(measure_between_cycles, NULL);
    guard_cost_note_wait(3600 * SECOND * 3);
    cr_assert(guard_beats_copy(256 * KIB));
    guard_cost_note_wait(3600 * SECOND * 6);
    cr_assert_not(guard_beats_copy(256 * KIB));
}
