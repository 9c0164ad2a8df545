/* libgc's environment variables. */
#include "support.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

static void set(const char *name, const char *value)
{
    CHECK(setenv(name, value, 1) == 0);
}

TEST(the_environment_overrides_settings_made_before_init)
{
    set("GC_FREE_SPACE_DIVISOR", " +7");
    set("GC_FULL_FREQUENCY", "5");
    set("GC_PAUSE_TIME_TARGET", "12");
    set("GC_ALL_INTERIOR_POINTERS", "0");
    set("GC_FORCE_UNMAP_ON_GCOLLECT", "0");
    set("GC_USE_ENTIRE_HEAP", "yes");
    set("GC_DONT_GC", "");
    GC_set_free_space_divisor(2);
    GC_set_all_interior_pointers(0);
    GC_set_force_unmap_on_gcollect(1);
    GC_INIT();
    CHECK(GC_get_free_space_divisor() == 7 && GC_get_full_freq() == 5 && GC_get_time_limit() == 12);
    CHECK(GC_get_all_interior_pointers() && !GC_get_force_unmap_on_gcollect());
    CHECK(GC_use_entire_heap && GC_is_disabled());
    GC_enable();
    CHECK(!GC_is_disabled());
}

TEST(the_environment_bounds_the_heap_before_init)
{
    set("GC_INITIAL_HEAP_SIZE", "16384k");
    set("GC_MAXIMUM_HEAP_SIZE", "32M");
    GC_set_warn_proc(GC_ignore_warn_proc);
    GC_INIT();
    CHECK(GC_malloc_atomic(4 << 20) && GC_get_heap_size() >= 16 << 20);
    CHECK(!GC_malloc_atomic(40 << 20));
}

static int log_to_memfd(void)
{
    char path[64];
    int file = memfd_create("log", 0);
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    set("GC_LOG_FILE", path);
    return file;
}

TEST(the_environment_names_a_log_before_init)
{
    char text[64];
    int file = log_to_memfd();
    set("GC_PRINT_STATS", "1");
    GC_INIT();
    off_t before = lseek(file, 0, SEEK_END);
    GC_gcollect();
    CHECK(pread(file, text, sizeof text, before) > 0);
}

TEST(the_environment_asks_for_dumps_before_init)
{
    int file = log_to_memfd();
    set("GC_DUMP_REGULARLY", "1");
    GC_INIT();
    off_t before = lseek(file, 0, SEEK_END);
    GC_gcollect();
    CHECK(lseek(file, 0, SEEK_END) > before);
}

static void end_well(int number)
{
    (void)number;
    _exit(EXIT_SUCCESS);
}

static void *interrupt_last_words(void *words)
{
    char first = 0;
    CHECK(read(*(int *)words, &first, 1) == 1);
    usleep(20000);
    CHECK(kill(getpid(), SIGUSR1) == 0);
    return NULL;
}

TEST(kgc_waits_for_a_debugger_if_the_environment_says_so_before_init)
{
    int words[2];
    pthread_t thread;
    set("GC_LOOP_ON_ABORT", "1");
    GC_INIT();
    CHECK(signal(SIGUSR1, end_well) != SIG_ERR && pipe(words) == 0);
    CHECK(dup2(words[1], STDERR_FILENO) == STDERR_FILENO);
    CHECK(GC_pthread_create(&thread, NULL, interrupt_last_words, words) == 0);
    GC_start_world_external();
    CHECK(false);
}

static char warnings[2000];

static void note_warning(char *format, GC_word argument)
{
    size_t length = strlen(warnings);
    snprintf(warnings + length, sizeof warnings - length, format, argument);
}

TEST(kgc_warns_of_bad_values_in_the_environment_before_init)
{
    set("GC_MAXIMUM_HEAP_SIZE", "1.5G");
    set("GC_INITIAL_HEAP_SIZE", "-1");
    set("GC_FULL_FREQUENCY", "\xef\xbb\xbf%s");
    set("GC_FREE_SPACE_DIVISOR", "4,5");
    set("GC_MARKERS", "99999999999999999999");
    set("GC_PAUSE_TIME_TARGET", "8 \r");
    set("GC_LOG_FILE", "/dev/null/log");
    GC_set_warn_proc(note_warning);
    GC_INIT();
    CHECK(strstr(warnings, "GC_MAXIMUM_HEAP_SIZE=\"1.5G\" is ignored"));
    CHECK(strstr(warnings, "GC_INITIAL_HEAP_SIZE=\"-1\" is ignored"));
    CHECK(strstr(warnings, "GC_FULL_FREQUENCY=\"\\xef\\xbb\\xbf%s\" is ignored"));
    CHECK(strstr(warnings, "GC_FREE_SPACE_DIVISOR=\"4,5\" is taken as 4"));
    CHECK(strstr(warnings, "GC_MARKERS=") && strstr(warnings, "cannot be opened"));
    CHECK(!strstr(warnings, "GC_PAUSE_TIME_TARGET") && GC_get_time_limit() == 8);
    CHECK(GC_get_free_space_divisor() == 4 && GC_get_full_freq() == 19 && GC_malloc(16 << 20));
}
