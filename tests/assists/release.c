/* Giving memory back, through io_uring and without it. */
#include "support/kernel.h"
#include "support/population.h"
#include "support/process.h"

#include <sys/syscall.h>

/* Pinned objects stay between the chunks that go. */
static void release_between_survivors(void)
{
    struct population pins = populate(kgc_new_pinned_bytes, MIB, MIB, 64 * MIB, 8);
    kgc_collect();
    REQUIRE(memfd_bytes() <= 36 * MIB, "%zu MiB", memfd_bytes() / MIB);
    /* A release that was still in flight would zero these. */
    struct population later = populate_with_spans(32 * MIB);
    check_population(&pins);
    check_population(&later);
}

Test(release, is_complete_when_kgc_collect_returns_with_io_uring)
{
    start_kgc("max_heap=128m");
    need_assist("io_uring");
    release_between_survivors();
    cr_assert(uses_assist("io_uring"), "%s", assist_named("io_uring").detail);
}

Test(release, is_complete_when_kgc_collect_returns_without_io_uring)
{
    start_kgc("max_heap=128m, io_uring=off");
    release_between_survivors();
}

static void release_without_madvise(const void *options)
{
    start_kgc(options);
    bool is_memfd = heap_mapping_count() > 0;
    struct population objects = populate(kgc_new_bytes, 64, 4096, 48 * MIB, 1);
    refuse_system_call(SYS_madvise, EPERM);
    depopulate(&objects);
    kgc_collect();
    size_t bytes = is_memfd ? memfd_bytes() : anonymous_bytes(true);
    REQUIRE(bytes <= 16 * MIB, "%zu MiB", bytes / MIB);
}

Test(release, goes_through_io_uring_and_not_through_system_calls)
{
    if (!kernel_gives_io_uring())
        cr_skip_test("the kernel refuses io_uring");
    pass_in_child(release_without_madvise, "max_heap=128m, io_uring=on", "memfd");
    pass_in_child(release_without_madvise, "max_heap=128m, io_uring=on, backing=anonymous",
                  "anonymous");
}

Test(release, never_takes_a_chunk_that_is_being_used_again)
{
    start_kgc("max_heap=128m, release_delay=0, stress_collect");
    need_assist("io_uring");
    for (int i = 0; i < 10; i++) {
        struct population objects = populate(kgc_new_bytes, 4 * KIB, 3 * MIB, 24 * MIB, 1);
        check_population(&objects);
        depopulate(&objects);
        await_cycles(3);
    }
}

Test(release, follows_release_delay_in_an_idle_program)
{
    start_kgc("max_heap=128m, release_delay=50ms");
    need_assist("io_uring");
    struct population objects = populate(kgc_new_bytes, 64, 4096, 48 * MIB, 1);
    depopulate(&objects);
    AWAIT(memfd_bytes() <= 16 * MIB);
}
