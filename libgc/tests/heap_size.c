/* How large the heap grows, its limit, and the statistics that tell of it. The tests whose
 * names start with default_ run with no options. */
#include "support.h"

#include <fcntl.h>
#include <gc/gc_mark.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

/* libgc exports these, and no header of Debian's declares them. */
void GC_incr_bytes_allocd(size_t bytes);
void GC_incr_bytes_freed(size_t bytes);

static void **volatile kept;

/* Returns how much it got. */
static NOINLINE size_t keep_up_to(size_t bytes, size_t size)
{
    size_t total = 0;
    for (void **node = NULL; total < bytes && (node = GC_malloc(size - 8)); total += size) {
        *node = kept;
        kept = node;
    }
    return total;
}

/* Each link is cut, so that a stray word keeps one object and not the list. */
static NOINLINE void drop_all(void)
{
    while (kept) {
        void **node = kept;
        kept = *node;
        *node = NULL;
    }
}

static void waste(size_t bytes, size_t size)
{
    for (size_t total = 0; total < bytes; total += size)
        CHECK(GC_malloc(size - 8));
}

static GC_word cycles_in(size_t bytes)
{
    GC_word before = GC_get_gc_no();
    waste(bytes, 256);
    return GC_get_gc_no() - before;
}

static size_t status_of_process(const char *label)
{
    FILE *file = fopen("/proc/self/status", "re");
    CHECK(file);
    size_t value = 0;
    for (char line[512]; fgets(line, sizeof line, file);) {
        if (strncmp(line, label, strlen(label)) == 0)
            value = strtoul(line + strlen(label), NULL, 10);
    }
    fclose(file);
    return value;
}

static size_t largest_heap(void)
{
    return GC_get_heap_size() + GC_get_unmapped_bytes();
}

static void *waste_much(void *unused)
{
    waste(48 * MIB, 64);
    return unused;
}

TEST(default_threads_keep_a_small_heap_small)
{
    pthread_t threads[4];
    keep_up_to(MIB, 64);
    for (int i = 0; i < 4; i++)
        CHECK(pthread_create(&threads[i], NULL, waste_much, NULL) == 0);
    for (int i = 0; i < 4; i++)
        CHECK(pthread_join(threads[i], NULL) == 0);
    CHECK(largest_heap() < 24 * MIB);
}

TEST(default_large_objects_do_not_outrun_the_collector)
{
    keep_up_to(16 * MIB, 64);
    for (int i = 0; i < 100; i++)
        CHECK(GC_malloc_atomic_ignore_off_page(4 * MIB));
    CHECK(largest_heap() < 128 * MIB);
}

TEST(default_a_larger_divisor_brings_more_cycles)
{
    GC_set_free_space_divisor(24);
    keep_up_to(2 * MIB, 256);
    GC_word many = cycles_in(32 * MIB);
    GC_set_free_space_divisor(1);
    GC_gcollect();
    CHECK(many > 8 && 2 * cycles_in(32 * MIB) < many);
}

TEST(default_cycles_keep_the_least_distance_that_is_set)
{
    GC_set_min_bytes_allocd(32 * MIB);
    GC_gcollect();
    CHECK(cycles_in(24 * MIB) == 0);
    churn(1);
}

TEST(default_a_heap_that_should_not_expand_is_collected_instead)
{
    GC_set_dont_expand(1);
    waste(16 * MIB, 256);
    CHECK(largest_heap() < 3 * MIB);
}

TEST(default_expanding_puts_off_cycles_and_takes_no_memory)
{
    new_token(0);
    size_t before = GC_get_heap_size();
    CHECK(GC_expand_hp(256 * MIB) && GC_get_heap_size() >= before + 256 * MIB);
    CHECK(cycles_in(24 * MIB) == 0);
    GC_gcollect();
    CHECK(status_of_process("VmHWM:") * KIB < 64 * MIB);
}

TEST(default_bytes_that_the_program_manages_bring_fewer_cycles)
{
    GC_set_min_bytes_allocd(4 * MIB);
    GC_gcollect();
    GC_incr_bytes_freed(64 * MIB);
    CHECK(cycles_in(16 * MIB) == 0);
    GC_gcollect_and_unmap();
    GC_set_non_gc_bytes(GC_get_non_gc_bytes() + 64 * MIB);
    CHECK(cycles_in(24 * MIB) == 0);
    GC_gcollect_and_unmap();
    CHECK(cycles_in(24 * MIB) > 0 || !is_on_kgc()); /* whose heap has grown meanwhile */
}

TEST(default_bytes_that_the_program_declares_count_as_allocated)
{
    GC_set_min_bytes_allocd(32 * MIB);
    GC_gcollect();
    GC_word before = GC_get_gc_no();
    GC_incr_bytes_allocd(60 * MIB);
    CHECK(GC_get_bytes_since_gc() >= 60 * MIB);
    for (int i = 0; i < 24 && GC_get_gc_no() == before; i++)
        waste(MIB, MIB);
    CHECK(GC_get_gc_no() > before);
}

static void expect_room_for(size_t limit, size_t size)
{
    GC_set_max_heap_size(limit);
    size_t total = keep_up_to(2 * limit, size);
    CHECK(total > limit / 2 && total <= limit && GC_get_heap_size() <= limit);
    CHECK(!GC_expand_hp(limit));
    drop_all();
}

TEST(default_the_limit_can_be_small_and_can_rise)
{
    GC_set_warn_proc(GC_ignore_warn_proc);
    GC_set_max_retries(2);
    new_token(0);
    expect_room_for(2 * MIB, KIB);
    expect_room_for(20 * MIB, KIB);
    GC_set_max_heap_size(0);
    CHECK(keep_up_to(40 * MIB, KIB) == 40 * MIB);
}

TEST(default_the_limit_can_fall)
{
    GC_set_warn_proc(GC_ignore_warn_proc);
    GC_set_max_heap_size(256 * MIB);
    new_token(0);
    expect_room_for(12 * MIB, KIB);
}

TEST(default_many_sizes_fit_under_a_small_limit)
{
    GC_set_max_retries(2);
    GC_set_max_heap_size(MIB);
    for (size_t size = 16; size <= 2 * KIB; size += 16)
        CHECK(keep_up_to(size, size) && GC_malloc_atomic(size));
}

static size_t told_size;

static void note_size(GC_word size)
{
    told_size = size;
}

TEST(the_program_hears_that_the_heap_grows)
{
    GC_set_on_heap_resize(note_size);
    keep_up_to(6 * MIB, 256);
    CHECK(GC_expand_hp(MIB) && told_size >= 7 * MIB);
    keep_up_to(32 * MIB, 256);
    CHECK(told_size >= 16 * MIB);
}

TEST(the_statistics_add_up)
{
    struct GC_prof_stats_s stats;
    CHECK(GC_get_heap_size() > 0 && GC_get_gc_no() == 1);
    keep_up_to(24 * MIB, 256);
    drop_all();
    GC_gcollect();
    GC_get_prof_stats(&stats, sizeof stats);
    CHECK(stats.bytes_reclaimed_since_gc + stats.reclaimed_bytes_before_gc >= 20 * MIB);
    GC_gcollect_and_unmap();
    GC_gcollect_and_unmap();
    GC_disable();
    GC_get_prof_stats(&stats, sizeof stats);
    CHECK(stats.heapsize_full >= 24 * MIB && stats.unmapped_bytes >= 12 * MIB);
    CHECK(stats.heapsize_full == largest_heap() && stats.free_bytes_full <= stats.heapsize_full);
    CHECK(stats.free_bytes_full == GC_get_free_bytes() + GC_get_unmapped_bytes());
    CHECK(stats.allocd_bytes_before_gc + stats.bytes_allocd_since_gc == GC_get_total_bytes());
}

TEST(a_few_small_objects_show_in_the_statistics)
{
    GC_gcollect();
    size_t before = GC_get_total_bytes();
    waste(12 * KIB, 64);
    size_t growth = GC_get_total_bytes() - before;
    CHECK(growth >= 8 * KIB && growth <= 20 * KIB && GC_get_bytes_since_gc() >= growth);
}

static void close_file(void *file, void *unused)
{
    (void)unused;
    close(*(int *)file);
}

static void leave_files_open(size_t size)
{
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){512, 512}) == 0);
    for (int i = 0; i < 4000; i++) {
        int *file = GC_malloc_atomic(size);
        CHECK((*file = open("/dev/null", O_RDONLY | O_CLOEXEC)) >= 0);
        GC_register_finalizer(file, close_file, NULL, NULL, NULL);
    }
}

TEST(default_finalizers_close_files_in_time)
{
    leave_files_open(4 * KIB);
}

TEST(kgc_finalizers_close_files_in_time_however_large_the_heap)
{
    CHECK(GC_expand_hp(64 * MIB));
    leave_files_open(8);
}

static void do_nothing(void *object, void *unused)
{
    (void)object, (void)unused;
}

static GC_word cycles_with_finalizers(GC_word bytes_for_each)
{
    GC_set_allocd_bytes_per_finalizer(bytes_for_each);
    GC_word before = GC_get_gc_no();
    for (int i = 0; i < 8000; i++)
        GC_register_finalizer(GC_malloc_atomic(2000), do_nothing, NULL, NULL, NULL);
    return GC_get_gc_no() - before;
}

TEST(kgc_collects_sooner_when_finalizers_are_many)
{
    GC_word many = cycles_with_finalizers(10000);
    CHECK(many > 2 * cycles_with_finalizers(0));
}

TEST(kgc_forks_without_wasting_the_heap)
{
    GC_disable();
    for (int i = 0; i < 40; i++) {
        for (size_t size = 16; size <= 256; size += 16)
            keep_up_to(size, size);
        pid_t child = fork();
        if (!child) {
            GC_enable();
            keep_up_to(4 * KIB, 512);
            collect_and_reuse();
            _exit(GC_base(kept) != kept);
        }
        int status = -1;
        CHECK(waitpid(child, &status, 0) == child && status == 0);
    }
    CHECK(GC_get_heap_size() < 4 * MIB);
}

/* Every block keeps an object, and no later one is of its size. */
TEST(kgc_makes_up_for_holes_under_a_limit)
{
    GC_set_max_heap_size(64 * MIB);
    GC_disable();
    for (int i = 0; i < 63 * 64; i++) {
        keep_up_to(256, 256);
        waste(16 * KIB - 256, 256);
    }
    GC_enable();
    CHECK(keep_up_to(13 * MIB, KIB) == 13 * MIB);
}
