/* Settings and statistics. The tests whose names start with kgc_ or aborts_ are for kgc alone. */
#include "support.h"

#include <dlfcn.h>
#include <gc/gc_mark.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

static void expect_no_cycle(void)
{
    GC_word before = GC_get_gc_no();
    for (int i = 0; i < 48; i++)
        CHECK(GC_malloc_atomic(1 << 19));
    CHECK(GC_get_gc_no() == before);
}

static int stop(void)
{
    return 1;
}

TEST(disabling_nests)
{
    new_token(0);
    GC_disable();
    GC_disable();
    GC_enable();
    GC_word before = GC_gc_no;
    GC_gcollect();
    expect_no_cycle();
    CHECK(GC_is_disabled() && GC_gc_no == before);
    GC_enable();
    GC_gcollect();
    CHECK(!GC_is_disabled() && GC_gc_no > before && !GC_try_to_collect(stop));
}

TEST(a_variable_disables_before_init)
{
    GC_dont_gc = 1;
    CHECK(!GC_is_init_called());
    GC_INIT();
    CHECK(GC_is_init_called());
    expect_no_cycle();
    GC_dont_gc = 0;
    churn(1);
}

TEST(collection_can_be_left_to_the_program)
{
    GC_set_disable_automatic_collection(1);
    GC_word before = GC_get_gc_no();
    expect_no_cycle();
    GC_gcollect();
    CHECK(GC_get_gc_no() > before);
}

TEST(statistics_follow_allocation)
{
    CHECK(GC_get_version() >> 8 == 0x802);
    CHECK(GC_expand_hp(4 << 20) && GC_get_heap_size() >= 4 << 20);
    GC_gcollect();
    GC_disable();
    size_t total = GC_get_total_bytes();
    void *large = GC_malloc(6 << 20);
    CHECK(GC_get_total_bytes() >= total + (6 << 20) && GC_get_bytes_since_gc() >= 6 << 20);
    GC_word heap = 0, unused = 0;
    GC_get_heap_usage_safe(&heap, &unused, NULL, NULL, NULL);
    CHECK(heap >= unused + (6 << 20) && GC_get_memory_use() >= 6 << 20);
    struct {
        struct GC_prof_stats_s known;
        GC_word unknown;
    } stats;
    CHECK(GC_get_prof_stats(&stats.known, sizeof stats) == sizeof stats.known);
    CHECK(stats.unknown == (GC_word)-1 && stats.known.gc_no == GC_get_gc_no());
    CHECK(stats.known.obtained_from_os_bytes >= heap);
    GC_enable();
    GC_gcollect();
    CHECK(GC_get_bytes_since_gc() < 1 << 20);
    GC_reachable_here(large);
}

static __thread int own_starts;

static void note_own_start(void)
{
    own_starts++;
}

/* It allocates just once after each of five cycles. */
static void *allocate_seldom(void *is_done)
{
    for (GC_word seen = GC_get_gc_no(), end = seen + 5; seen < end; seen = GC_get_gc_no()) {
        while (GC_get_gc_no() == seen)
            usleep(200);
        usleep(2000);
        CHECK(GC_malloc_atomic(8));
    }
    __atomic_store_n((int *)is_done, 1, __ATOMIC_RELEASE);
    return (void *)(long)own_starts;
}

TEST(the_start_callback_falls_to_a_thread_that_allocates_much)
{
    int is_done = 0;
    pthread_t thread;
    void *its_starts = NULL;
    GC_set_start_callback(note_own_start);
    CHECK(GC_pthread_create(&thread, NULL, allocate_seldom, &is_done) == 0);
    while (!__atomic_load_n(&is_done, __ATOMIC_ACQUIRE) || !own_starts) {
        GC_word before = GC_get_gc_no();
        while (GC_get_gc_no() == before)
            CHECK(GC_malloc_atomic(2000));
        usleep(10000);
    }
    CHECK(GC_pthread_join(thread, &its_starts) == 0);
    CHECK(!its_starts || !is_on_kgc());
}

TEST(settings_are_shared_with_their_variables)
{
    GC_free_space_divisor = 7;
    GC_set_max_retries(3);
    GC_set_warn_proc(GC_ignore_warn_proc);
    CHECK(GC_get_free_space_divisor() == 7 && GC_max_retries == 3);
    CHECK(GC_get_warn_proc() == GC_ignore_warn_proc && GC_get_suspend_signal() == SIGPWR);
}

TEST(kgc_shares_its_heap_with_a_program_that_starts_it_before_init)
{
    int (*init)(const char *) = (int (*)(const char *))dlsym(RTLD_DEFAULT, "kgc_init");
    void *(*new_plain)(size_t) = (void *(*)(size_t))dlsym(RTLD_DEFAULT, "kgc_new_plain");
    CHECK(init("signal=SIGUSR2") == 0);
    void **cell = new_plain(8);
    *cell = new_token(1);
    collect_and_reuse();
    CHECK(GC_base(cell) == cell && is_token(*cell, 1) && GC_get_suspend_signal() == SIGUSR2);
}

static NOINLINE void thin_out(char **objects, int count)
{
    for (int i = 0; i < count; i++)
        objects[i] = memset(GC_malloc_atomic(200), 1 + i % 100, 200);
    for (int i = 0; i < count; i++)
        objects[i] = i % 23 ? NULL : objects[i];
}

/* The script runs it with and without merging, and compares what it prints. */
TEST(kgc_reports_a_thinned_heap)
{
    enum { COUNT = 100000 };
    char **objects = GC_malloc(COUNT * sizeof *objects);
    thin_out(objects, COUNT);
    collect();
    for (int i = 0; i < COUNT; i += 23)
        CHECK(objects[i][199] == 1 + i % 100);
    printf("%zu\n", GC_get_heap_size());
}

/* The script runs it with and without merging too. */
TEST(kgc_reports_its_backing)
{
    CHECK(GC_malloc(8));
    FILE *maps = fopen("/proc/self/maps", "re");
    CHECK(maps);
    bool has_memfd = false;
    for (char line[512]; fgets(line, sizeof line, maps);)
        has_memfd |= strstr(line, "/memfd:kgc") != NULL;
    fclose(maps);
    puts(has_memfd ? "memfd" : "anonymous");
}

TEST(kgc_keeps_200_mib_under_a_limit_of_1_gib_on_addresses)
{
    CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){1 << 30, 1 << 30}) == 0);
    static void **volatile list;
    for (int i = 0; i < 200 << 4; i++) {
        void **node = GC_malloc(1 << 16);
        CHECK(node);
        *node = list;
        list = node;
    }
}

TEST(aborts_GC_free)
{
    static int variable;
    GC_free(&variable);
}

static void ignore_object(void *object, void *data)
{
    (void)object, (void)data;
}

TEST(descriptors_can_be_closed_and_their_numbers_reused)
{
    enum { FIRST = 3, LAST = 20, SIZE = 1 << 20 };
    GC_set_finalize_on_demand(1);
    GC_register_finalizer(GC_MALLOC(8), ignore_object, NULL, NULL, NULL);
    GC_should_invoke_finalizers();
    closefrom(FIRST);
    CHECK(memfd_create("data", 0) == FIRST);
    static char written[SIZE], found[SIZE];
    CHECK(pwrite(FIRST, memset(written, 'x', SIZE), SIZE, 0) == SIZE);
    for (int file = FIRST + 1; file <= LAST; file++)
        CHECK(dup(FIRST) == file);
    collect_and_reuse();
    GC_gcollect_and_unmap();
    GC_invoke_finalizers();
    CHECK(!GC_should_invoke_finalizers());
    CHECK(read(FIRST, found, SIZE) == SIZE && memcmp(written, found, SIZE) == 0);
}
