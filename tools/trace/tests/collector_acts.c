/* Acts that make kgc delay a thread. Each goes on until kgc's own histogram shows the delay. */
#include "subject.h"

#include <kgc.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

enum { OBJECTS = 128 };
static kgc_ref objects[OBJECTS];
static size_t object_size;

static kgc_histogram delays(kgc_delay kind)
{
    kgc_histogram histogram;
    REQUIRE(kgc_get_delays(kind, &histogram, sizeof histogram) == 0);
    return histogram;
}

static kgc_stats stats(void)
{
    kgc_stats now;
    kgc_get_stats(&now, sizeof now);
    return now;
}

static void tell_delays(kgc_delay kind)
{
    tell("count", delays(kind).count);
    tell("total_ns", delays(kind).total_ns);
}

static void start(const char *options, size_t size)
{
    REQUIRE(kgc_init(options) == 0 && kgc_add_roots(objects, OBJECTS) == 0);
    object_size = size;
    for (size_t i = 0; i < OBJECTS; i++)
        kgc_store(&objects[i], kgc_new_bytes(size));
}

static void *use_objects(void *unused)
{
    tell("user", (uint64_t)gettid());
    for (size_t i = 0; !is_over; i++) {
        volatile char *object = kgc_load(&objects[i * 37 % OBJECTS]);
        object[object_size / 2]++;
        kgc_poll();
    }
    return unused;
}

/* Collects beside a thread that uses the objects. */
static void collect_until(kgc_delay kind, uint64_t count, uint64_t longest_ns)
{
    pthread_t user = start_thread(use_objects);
    for (;; kgc_collect()) {
        kgc_histogram histogram = delays(kind);
        if (histogram.count >= count &&
            kgc_histogram_percentile(&histogram, NULL, 100) >= longest_ns)
            break;
    }
    end_thread(user);
    tell_delays(kind);
}

static void handshake(void)
{
    start("max_heap=16m", 64);
    collect_until(KGC_DELAY_HANDSHAKE, 5, 0);
}

static void stop_the_world(void)
{
    start("max_heap=16m, collect=stop_the_world", 64);
    collect_until(KGC_DELAY_PAUSE, 3, 0);
}

static void barrier(void)
{
    start("max_heap=32m, stress_evacuate, relocate=none", 200 << 10);
    collect_until(KGC_DELAY_BARRIER, 1, 12000);
}

static void page_wait(void)
{
    start("max_heap=64m, stress_evacuate", 40 << 10);
    kgc_collect();
    tell("relocates", stats().relocated_bytes > 0);
    if (stats().relocated_bytes)
        collect_until(KGC_DELAY_PAGE_WAIT, 5, 0);
}

static void allocate_until(kgc_delay kind, size_t size)
{
    for (size_t i = 0; delays(kind).count < 3; i++)
        kgc_store(&objects[i % OBJECTS], kgc_new_bytes(size));
    tell_delays(kind);
}

static void pacing(void)
{
    stay_on_one_cpu();
    start("max_heap=16m", 64 << 10);
    allocate_until(KGC_DELAY_PACING, 64 << 10);
}

static void commit(void)
{
    start("max_heap=1g, collect=never", 16);
    allocate_until(KGC_DELAY_COMMIT, 6 * MIB);
}

/* The heap has no room for a second of these. */
static void stall(void)
{
    start("max_heap=8m", 16);
    allocate_until(KGC_DELAY_STALL, 5 * MIB);
}

static void private_collection(void)
{
    start("max_heap=16m", 16);
    while (delays(KGC_DELAY_PRIVATE).count < 3)
        kgc_keep_alive(kgc_new_bytes(1000));
    tell_delays(KGC_DELAY_PRIVATE);
}

static void collect(void)
{
    start("max_heap=16m", 64);
    for (int i = 0; i < 3; i++)
        kgc_collect();
    tell("major_cycles", stats().major_cycles);
}

static void behind_kgc(void)
{
    stay_on_one_cpu();
    start("max_heap=16m, stress_collect", 64);
    for (uint64_t before = stats().major_cycles; stats().major_cycles < before + 3;)
        kgc_poll();
}

static uint64_t sleeps(void)
{
    struct rusage usage;
    getrusage(RUSAGE_THREAD, &usage);
    return (uint64_t)usage.ru_nvcsw;
}

/* kgc commits min_heap under the lock on the process's mappings, which mprotect needs too. */
static void kernel_lock(void)
{
    char *page = map_pages(1);
    REQUIRE(kgc_init("max_heap=256m, min_heap=256m") == 0);
    uint64_t before = sleeps();
    for (int i = 0; sleeps() < before + 20 && stats().heap_bytes < 256 * MIB; i++)
        mprotect(page, PAGE, i % 2 ? PROT_READ : PROT_NONE);
    tell("sleeps", sleeps() - before);
}

const struct act collector_acts[] = {
    {"handshake", handshake},
    {"pause", stop_the_world},
    {"barrier", barrier},
    {"page_wait", page_wait},
    {"pacing", pacing},
    {"commit", commit},
    {"stall", stall},
    {"private", private_collection},
    {"collect", collect},
    {"behind_kgc", behind_kgc},
    {"kernel_lock", kernel_lock},
    {0},
};
