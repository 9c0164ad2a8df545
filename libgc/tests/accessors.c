/* The settings and figures that only need to read back, and the printing calls. */
#include "support.h"

#include <gc/gc_mark.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

/* libgc exports these, and declares them in no public header. */
void GC_incr_bytes_allocd(size_t bytes);
void GC_incr_bytes_freed(size_t bytes);
void GC_printf(const char *format, ...);
void GC_err_printf(const char *format, ...);
void GC_log_printf(const char *format, ...);

#define READS_BACK(name, value) (GC_set_##name(value), CHECK(GC_get_##name() == (value)))

static void notice(void)
{
}

static void notice_size(GC_word size)
{
    (void)size;
}

static int go_on(void)
{
    return false;
}

TEST(settings_read_back_before_init)
{
    READS_BACK(suspend_signal, SIGUSR1);
    GC_set_thr_restart_signal(SIGUSR2);
    READS_BACK(dont_precollect, 1);
    READS_BACK(no_dls, 1);
    READS_BACK(no_dls, 0);
    READS_BACK(manual_vdb_allowed, 1);
    GC_set_markers_count(1);
    GC_INIT();
    CHECK(!GC_get_parallel() && GC_get_thr_restart_signal() == (is_on_kgc() ? SIGUSR1 : SIGUSR2));
    READS_BACK(all_interior_pointers, 1);
    READS_BACK(allocd_bytes_per_finalizer, 123);
    READS_BACK(disable_automatic_collection, 1);
    READS_BACK(dont_expand, 1);
    READS_BACK(finalize_on_demand, 1);
    READS_BACK(finalizer_notifier, notice);
    READS_BACK(force_unmap_on_gcollect, 1);
    READS_BACK(free_space_divisor, 5);
    READS_BACK(full_freq, 7);
    READS_BACK(max_prior_attempts, 3);
    READS_BACK(max_retries, 2);
    READS_BACK(min_bytes_allocd, 4096);
    READS_BACK(non_gc_bytes, 64);
    READS_BACK(on_heap_resize, notice_size);
    READS_BACK(rate, 20);
    READS_BACK(stop_func, go_on);
    READS_BACK(time_limit, 30);
    GC_set_time_limit_tv((struct GC_timeval_s){40, 500});
    CHECK(GC_get_time_limit() == 40 && GC_get_time_limit_tv().tv_nsec == 500);
}

static void *read_unsafely(void *stats)
{
    CHECK(GC_get_prof_stats_unsafe(stats, sizeof(struct GC_prof_stats_s)) ==
          sizeof(struct GC_prof_stats_s));
    return NULL;
}

TEST(statistics_can_be_read_under_the_lock)
{
    CHECK(!GC_get_full_gc_total_time());
    GC_start_performance_measurement();
    collect_and_reuse();
    struct GC_prof_stats_s stats;
    GC_call_with_alloc_lock(read_unsafely, &stats);
    CHECK(stats.gc_no > 0 && stats.gc_no <= GC_get_gc_no());
    CHECK(GC_get_obtained_from_os_bytes() >= GC_get_heap_size() + GC_get_unmapped_bytes());
    CHECK(GC_get_free_bytes() < GC_get_obtained_from_os_bytes());
}

TEST(a_program_can_add_to_the_counts_of_bytes)
{
    GC_disable();
    new_token(1);
    size_t allocated = GC_get_bytes_since_gc();
    size_t freed = GC_get_expl_freed_bytes_since_gc();
    GC_incr_bytes_allocd(1000);
    GC_incr_bytes_freed(600);
    CHECK(GC_get_bytes_since_gc() == allocated + 1000);
    CHECK(GC_get_expl_freed_bytes_since_gc() == freed + 600);
}

/* Gives what a child prints on that descriptor, once it has ended with that status. */
static const char *printed_by(void (*function)(void), int descriptor, int expected_status)
{
    static char text[1 << 16];
    FILE *file = tmpfile();
    CHECK(file);
    pid_t child = fork();
    if (!child) {
        CHECK(dup2(fileno(file), descriptor) == descriptor);
        GC_INIT();
        function();
        _exit(0);
    }
    int status = 0;
    CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status));
    CHECK(WEXITSTATUS(status) == expected_status);
    memset(text, 0, sizeof text);
    CHECK(pread(fileno(file), text, sizeof text - 1, 0) >= 0);
    fclose(file);
    return text;
}

static void describe(void *object, char *text)
{
    snprintf(text, GC_TYPE_DESCR_LEN, "%p", object);
}

static void print_and_dump(void)
{
    GC_register_describe_type_fn(1, describe);
    GC_printf("one %d ", 1);
    GC_set_log_fd(STDOUT_FILENO);
    GC_log_printf("two %d ", 2);
    GC_dump_named("three");
    GC_dump();
}

static void say_goodbye(const char *message)
{
    GC_err_printf("goodbye %d", !message);
}

static void run_out_of_memory(void)
{
    READS_BACK(abort_func, say_goodbye);
    GC_abort_on_oom();
}

TEST(the_printing_calls_use_their_descriptors_before_init)
{
    const char *text = printed_by(print_and_dump, STDOUT_FILENO, 0);
    CHECK(strstr(text, "one 1 two 2 ") && strstr(text, "three"));
    CHECK(strstr(printed_by(run_out_of_memory, STDERR_FILENO, EXIT_FAILURE), "goodbye 1"));
}
