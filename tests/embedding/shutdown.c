/* Shutting down and starting again. */
#include "scenario.h"

#include "support/fibers.h"
#include "support/process.h"

#include <glob.h>
#include <malloc.h>
#include <signal.h>
#include <sys/mman.h>

static void park(struct fiber *self)
{
    struct item *item = new_item(1);
    yield_fiber(self);
    kgc_keep_alive(item);
}

static bool forbid_handling(size_t size, void *data)
{
    REQUIRE(!size && data, "The handler was called");
    return false;
}

static atomic_uint calls;
static struct fiber *fiber;

/* Takes one of everything, and gives nothing back. */
static void use_everything(void)
{
    const kgc_type *type = kgc_make_type(&(kgc_layout){.name = "t", .size = 8}, sizeof(kgc_layout));
    set_root(0, watch(1, new_list(1000)));
    set_root(2, made(kgc_new(type)));
    set_root(3, made(kgc_new_weak_table()));
    set_root(4, made(kgc_new_fixed_bytes(100)));
    set_root(5, new_patterned(300 * KIB, 1));
    set_root(6, kgc_from_integer(6));
    REQUIRE(kgc_weak_table_set(root(3), root(0), new_item(1)) == 0 && kgc_pin(root(2)) == 0);
    for (int i = 0; i < 2000; i++)
        made(kgc_handle_new(root(4)));
    made(kgc_add_finalizer(root(0), forbid_finalizing, NULL));
    made(kgc_add_finalizer(new_item(1), forbid_finalizing, NULL));
    REQUIRE(kgc_finalizer_fd() >= 0);
    REQUIRE(kgc_add_callback(KGC_EVENT_MARKING, count_call, &calls) == 0);
    kgc_set_out_of_memory_handler(forbid_handling, NULL);
    kgc_add_external_bytes(MIB);
    REQUIRE(kgc_thread_join(made(kgc_thread_start(identity, root(0), NULL))) == root(0));
    resume_fiber(fiber = new_fiber(park, 0));
}

static const char *const lives[] = {
    "max_heap=32m, workers=2, " HOSTILE,
    "max_heap=64m, workers=2, stress_collect, " HOSTILE,
    "max_heap=16m, workers=2, check, verify, signal=SIGUSR2",
    "max_heap=32m, workers=2, collect=stop_the_world, min_heap=8m",
};
static size_t life;

/* It ends with a cycle under way. */
static void live_once(void)
{
    begin_test(lives[life++ % LENGTH(lives)]);
    apart(use_everything);
    run_cycle(KGC_CYCLE_MINOR);
    run_cycle(KGC_CYCLE_MAJOR);
    check_list(watched(1), 1000);
    REQUIRE(kgc_request_cycle(KGC_CYCLE_MAJOR) == 0);
    REQUIRE(kgc_shutdown() == 0, "%s", kgc_last_error());
    munmap(fiber->memory, FIBER_STACK);
    free(fiber);
    REQUIRE(is_all(roots, sizeof roots, 0));
}

static size_t count_paths(const char *pattern)
{
    glob_t paths;
    REQUIRE(glob(pattern, 0, NULL, &paths) == 0);
    size_t count = paths.gl_pathc;
    globfree(&paths);
    return count;
}

/* Without malloc's own, which may grow through fragmentation. */
static size_t mapped_bytes(void)
{
    size_t bytes = 0;
    char line[512];
    FILE *maps = made(fopen("/proc/self/maps", "r"));
    while (fgets(line, sizeof line, maps)) {
        char *rest = NULL;
        uintptr_t start = strtoul(line, &rest, 16);
        bytes += strstr(line, "[heap]") ? 0 : strtoul(rest + 1, NULL, 16) - start;
    }
    fclose(maps);
    return bytes;
}

static pthread_key_t first_free_key(void)
{
    pthread_key_t key;
    REQUIRE(pthread_key_create(&key, NULL) == 0 && pthread_key_delete(key) == 0);
    return key;
}

static void own_handler(int number)
{
    (void)number;
}

static void *live_on_this_thread(void *unused)
{
    live_once();
    return unused;
}

/* A thread's exit empties its malloc cache. Joining it with kgc's help would start kgc again. */
static void live_several_times(size_t count)
{
    size_t descriptors = count_paths("/proc/self/fd/*");
    size_t threads = count_paths("/proc/self/task/*");
    while (count-- > 0) {
        pthread_join(start_thread(live_on_this_thread, NULL), NULL);
        REQUIRE(heap_mapping_count() == 0 && count_paths("/proc/self/fd/*") == descriptors);
        AWAIT(count_paths("/proc/self/task/*") <= threads);
        REQUIRE(signal(SIGURG, SIG_DFL) == SIG_DFL && signal(SIGUSR2, own_handler) == own_handler);
    }
}

/* glibc keeps the stacks of threads that have gone, so the first lives set the baseline. */
Test(shutdown, leaves_the_process_as_it_was_over_many_restarts)
{
    SKIP_UNDER_TSAN("ThreadSanitizer has threads, mappings and a malloc of its own");
    mallopt(M_ARENA_MAX, 1);
    signal(SIGUSR2, own_handler);
    REQUIRE(kgc_finalizer_fd() >= 0 && kgc_shutdown() == 0); /* it stays open */
    live_several_times(2 * LENGTH(lives));
    size_t mapped = mapped_bytes();
    pthread_key_t key = first_free_key();
    size_t malloced = malloced_bytes();
    enum { RESTARTS = 40, SMALLEST_MALLOC = 32 };
    live_several_times(RESTARTS);
    REQUIRE(malloced_bytes() < malloced + RESTARTS * SMALLEST_MALLOC, "%zu, then %zu", malloced,
            malloced_bytes());
    REQUIRE(mapped_bytes() == mapped, "%zu, then %zu", mapped, mapped_bytes());
    REQUIRE(first_free_key() == key);
}

Test(shutdown, lets_the_same_thread_start_afresh_with_other_options)
{
    live_once();
    live_once();
    calls = 0;
    begin_test("max_heap=8m");
    kgc_stats stats = stats_now();
    REQUIRE(stats.max_heap_bytes == 8 * MIB && !stats.allocated_bytes && !stats.moved_bytes);
    REQUIRE(cycles_so_far() == 0 && delays_so_far(KGC_DELAY_HANDSHAKE) == 0);
    REQUIRE(!kgc_new_bytes(16 * MIB));
    REQUIRE(live_after_collecting() == 0 && kgc_run_finalizers(SIZE_MAX) == 0 && calls == 0);
}

Test(shutdown, does_nothing_before_a_start_and_is_followed_by_one_on_first_use)
{
    setenv("KGC_OPTIONS", "max_heap=32m", 1);
    REQUIRE(kgc_shutdown() == 0 && heap_mapping_count() == 0);
    for (int i = 0; i < 3; i++) {
        struct item *list = new_list(100);
        collect_and_churn(1);
        check_list(list, 100);
        REQUIRE(kgc_shutdown() == 0 && kgc_shutdown() == 0 && heap_mapping_count() == 0);
    }
}

static atomic_int stage;

static void *outlive_the_heap(void *unused)
{
    for (int i = 0; i < 2; i++) {
        struct item *list = new_list(100);
        stage++;
        AWAIT(stage % 4 == 2);
        check_list(list, 100);
        kgc_thread_detach();
        stage++;
        AWAIT(stage % 4 == 0);
    }
    return unused;
}

Test(shutdown, is_refused_while_another_thread_is_attached)
{
    start_kgc(HEAP HOSTILE);
    pthread_t thread = start_thread(outlive_the_heap, NULL);
    for (int i = 0; i < 2; i++) {
        AWAIT(stage % 4 == 1);
        REQUIRE(kgc_shutdown() == -EBUSY && strstr(kgc_last_error(), "thread"));
        collect_and_churn(1);
        stage++;
        AWAIT(stage % 4 == 3);
        REQUIRE(kgc_shutdown() == 0);
        start_kgc(HEAP HOSTILE);
        stage++;
    }
    join_thread(thread);
}
