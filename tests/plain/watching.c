/* Which blocks are protected, and which faults that costs the program. */
#include "calls.h"
#include "support/process.h"

#include <sys/resource.h>
#include <unistd.h>

enum { SIZE = 1000, FEW_FAULTS = 16, LONG_QUIET = 10 };

static char **kept;
static size_t kept_count;

static void make_kept(void)
{
    for (size_t i = 0; i < kept_count; i++)
        kept[i] = new_plain(SIZE);
}

static void start_without_cycles(const char *options, size_t bytes)
{
    char all[160];
    snprintf(all, sizeof all, "merge=off, scribble=off, release_delay=never, min_heap=32m, %s",
             options);
    is_tracking = true;
    start_plain(all);
    kept_count = bytes / SIZE;
    kept = (char **)new_plain_roots(kept_count);
    kgc_disable_cycles();
    run_apart(make_kept);
}

static void start_with(const char *options, size_t bytes)
{
    start_without_cycles(options, bytes);
    kgc_enable_cycles();
}

static unsigned protections_in_cycles(int cycles)
{
    unsigned before = uses[PROTECT];
    while (cycles--)
        run_cycle(KGC_CYCLE_MAJOR);
    return uses[PROTECT] - before;
}

static long faults_so_far(void)
{
    struct rusage usage;
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_minflt;
}

static long faults_in_writing(size_t from, size_t to)
{
    long before = faults_so_far();
    for (size_t i = from; i < to; i++)
        ++*(volatile char *)kept[i];
    return faults_so_far() - before;
}

static long faults_in_making_garbage(size_t bytes)
{
    kgc_disable_cycles();
    long before = faults_so_far();
    for (size_t made = 0; made < bytes; made += SIZE)
        kgc_keep_alive(new_plain(SIZE));
    long faults = faults_so_far() - before;
    kgc_enable_cycles();
    return faults;
}

Test(watching, never_starts_in_a_heap_that_the_pause_scans_quickly)
{
    start_with("max_rescan=32m", 2 * MIB);
    cr_assert_eq(protections_in_cycles(LONG_QUIET), 0);
}

Test(watching, starts_within_the_budget_once_blocks_have_long_been_quiet)
{
    start_with("max_rescan=8m", 4 * MIB);
    cr_assert_eq(protections_in_cycles(2), 0);
    cr_assert_gt(protections_in_cycles(LONG_QUIET), 0);
}

Test(watching, covers_what_is_over_the_budget_and_goes_on_from_cycle_to_cycle)
{
    start_with("max_rescan=1m", 4 * MIB);
    cr_assert_gt(protections_in_cycles(1), 0);
    cr_assert_eq(protections_in_cycles(2), 0);
    long protected_bytes = faults_in_writing(0, kept_count) * getpagesize();
    cr_assert_geq(protected_bytes, 3 * MIB - 64 * KIB);
    cr_assert_leq(protected_bytes, 3 * MIB + 256 * KIB);
}

Test(watching, gives_the_budget_to_the_blocks_that_are_written)
{
    start_with("max_rescan=1m", 4 * MIB);
    protections_in_cycles(1);
    size_t from = kept_count - 512 * KIB / SIZE;
    cr_assert_gt(faults_in_writing(from, kept_count), FEW_FAULTS);
    protections_in_cycles(2);
    cr_assert_lt(faults_in_writing(from, kept_count), FEW_FAULTS);
}

Test(watching, leaves_the_pages_of_garbage_open)
{
    start_with("", 4 * MIB);
    memset((void *)kept, 0, kept_count * sizeof *kept);
    cr_assert_eq(protections_in_cycles(1), 0);
}

Test(watching, ends_before_a_block_is_allocated_from_again)
{
    start_with("", 4 * MIB);
    cr_assert_gt(protections_in_cycles(1), 0);
    memset((void *)kept, 0, kept_count * sizeof *kept);
    protections_in_cycles(1);
    cr_assert_lt(faults_in_making_garbage(3 * MIB), FEW_FAULTS);
}

Test(watching, of_part_of_a_huge_page_leaves_the_rest_mapped)
{
    start_with("huge_pages=auto, max_rescan=1m", 3 * MIB / 2);
    need_assist("huge_pages");
    cr_assert_gt(protections_in_cycles(1), 0);
    cr_assert_lt(faults_in_writing(0, 900 * KIB / SIZE), FEW_FAULTS);
}

/* A chunk that gets its huge page late is mapped again when it is next touched. */
static size_t huge_bytes_after_writing(void)
{
    faults_in_writing(0, kept_count);
    return proc_number("/proc/self/smaps_rollup", "ShmemPmdMapped:") * KIB;
}

Test(huge_pages, back_plain_objects_without_merging_and_count_once)
{
    start_without_cycles("huge_pages=auto, min_heap=0, max_rescan=32m", 16 * MIB);
    need_assist("huge_pages");
    size_t huge = 0;
    AWAIT((huge = huge_bytes_after_writing()) >= 16 * MIB);
    cr_assert_leq(huge, stats_now().heap_bytes + 4 * MIB);
}
