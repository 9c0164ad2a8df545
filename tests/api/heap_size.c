/* How much memory the heap takes beyond its live objects. */
#include "support/privacy.h"
#include "support/process.h"

static void start_only(const void *options)
{
    start_kgc(options);
}

static void refuse_headroom(const void *options)
{
    REQUIRE(kgc_init(options) == -EINVAL);
    REQUIRE(strstr(kgc_last_error(), "headroom") && strstr(kgc_last_error(), "percentage"), "%s",
            kgc_last_error());
}

Test(heap_size, headroom_is_a_percentage_with_or_without_its_sign)
{
    static const char *const accepted[] = {"headroom=5", "headroom=25%", "headroom = 200 %",
                                           "headroom=10000%"};
    static const char *const refused[] = {"headroom=4%",  "headroom=10001", "headroom=-50",
                                          "headroom=%",   "headroom=50%%",  "headroom=1.5",
                                          "headroom=64m", "headroom=off"};
    for (size_t i = 0; i < LENGTH(accepted); i++)
        pass_in_child(start_only, accepted[i], accepted[i]);
    for (size_t i = 0; i < LENGTH(refused); i++)
        pass_in_child(refuse_headroom, refused[i], refused[i]);
}

struct usage {
    uint64_t cycles, peak;
};

static struct usage usage_with(const char *headroom)
{
    char options[100];
    snprintf(options, sizeof options, "max_heap=512m, generations=off, headroom=%s", headroom);
    start_kgc(options);
    struct item *list = new_list(4 * MIB / ITEM_CELL);
    kgc_collect();
    struct usage usage = {0};
    for (int i = 0; i < 96; i++) {
        churn(MIB);
        uint64_t used = stats_now().used_bytes;
        usage.peak = used > usage.peak ? used : usage.peak;
    }
    usage.cycles = cycles_so_far();
    check_list(list, 4 * MIB / ITEM_CELL);
    REQUIRE(kgc_shutdown() == 0);
    return usage;
}

Test(heap_size, more_headroom_takes_more_memory_and_fewer_cycles)
{
    SKIP_IF_SANITIZED();
    struct usage tight = usage_with("10%");
    struct usage loose = usage_with("2000%");
    cr_assert_gt(loose.peak, tight.peak);
    cr_assert_lt(loose.cycles, tight.cycles);
}

enum { PARKED_THREADS = 400, SIZES = 24 };

static pthread_barrier_t barrier;

static void *meet(void *unused)
{
    pthread_barrier_wait(&barrier);
    return unused;
}

static void *park_with_objects_of_many_sizes(void *unused)
{
    void *objects[SIZES];
    for (size_t i = 0; i < SIZES; i++)
        objects[i] = new_patterned(16 + 16 * i, (uintptr_t)&objects[i]);
    kgc_call_blocking(meet, NULL);
    kgc_call_blocking(meet, NULL);
    for (size_t i = 0; i < SIZES; i++)
        REQUIRE(has_pattern(objects[i], 16 + 16 * i, (uintptr_t)&objects[i]));
    return unused;
}

/* A span for each size and thread would take several times the heap, and no cycle may help. */
Test(heap_size, parked_threads_do_not_hold_a_span_for_each_size)
{
    SKIP_IF_SANITIZED();
    static pthread_t threads[PARKED_THREADS];
    start_kgc("max_heap=64m, scribble");
    kgc_disable_cycles();
    pthread_barrier_init(&barrier, NULL, PARKED_THREADS + 1);
    for (size_t i = 0; i < PARKED_THREADS; i++)
        threads[i] = start_thread(park_with_objects_of_many_sizes, NULL);
    kgc_call_blocking(meet, NULL);
    cr_assert_lt(stats_now().used_bytes, 32 * MIB);
    kgc_enable_cycles();
    collect_and_churn(2);
    kgc_call_blocking(meet, NULL);
    for (size_t i = 0; i < PARKED_THREADS; i++)
        join_thread(threads[i]);
}

static atomic_uint periodic_cycles;

static void count_periodic(const kgc_cycle *cycle, void *unused)
{
    (void)unused;
    periodic_cycles += strcmp(cycle->cause, "periodic") == 0;
}

static void *put_spike(void *root)
{
    kgc_ref *spike = kgc_new_refs(64);
    for (size_t i = 0; i < 64; i++)
        kgc_store(&spike[i], new_patterned(MIB, i));
    kgc_store(root, spike);
    return NULL;
}

Test(heap_size, a_dead_spike_is_given_back_under_light_traffic)
{
    start_kgc("max_heap=256m, release_delay=200ms");
    kgc_ref *root = new_roots(1);
    run_in_thread(put_spike, root);
    cr_assert_geq(live_after_collecting(), 64 * MIB);
    cr_assert_eq(kgc_add_callback(KGC_EVENT_CYCLE_END, count_periodic, NULL), 0);
    become_private();
    kgc_store(root, NULL);
    AWAIT((drop_items(32 * KIB), stats_now().heap_bytes < 32 * MIB));
    AWAIT(periodic_cycles > 0);
    cr_assert_gt(stats_now().private_collections, 0);
}
