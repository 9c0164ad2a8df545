#include "support/support.h"

#include <stdarg.h>
#include <time.h>

void fail_at(const char *file, int line, const char *condition, const char *format, ...)
{
    char detail[4096];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(detail, sizeof detail, format, arguments);
    va_end(arguments);
    fprintf(stderr, "%s:%d: failed: %s.%s\n", file, line, condition, detail);
    abort();
}

void start_kgc(const char *options)
{
#ifdef __SANITIZE_THREAD__
    /* The default heap's views need more address space than ThreadSanitizer leaves. */
    char with_limit[256];
    snprintf(with_limit, sizeof with_limit, "max_heap=1g, %s", options ? options : "");
    options = with_limit;
#endif
    REQUIRE(kgc_init(options) == 0, "\"%s\": %s", options ? options : "", kgc_last_error());
}

kgc_stats stats_now(void)
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    return stats;
}

void await_committed(size_t min_heap)
{
    AWAIT(stats_now().heap_bytes >= min_heap);
    /* A chunk counts from when its commit begins. This waits for an answer from the pager. */
    kgc_collect();
}

uint64_t cycles_so_far(void)
{
    kgc_stats stats = stats_now();
    return stats.minor_cycles + stats.major_cycles;
}

void await_cycles(unsigned count)
{
    uint64_t goal = cycles_so_far() + count;
    AWAIT(cycles_so_far() >= goal);
}

uint64_t delays_so_far(kgc_delay kind)
{
    kgc_histogram histogram;
    REQUIRE(kgc_get_delays(kind, &histogram, sizeof histogram) == 0);
    return histogram.count;
}

uint64_t live_after_collecting(void)
{
    kgc_collect();
    return stats_now().live_bytes;
}

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* To a deadline: each interruption would add the timer's slack to a relative sleep. */
/* kgc does not stand in for this other name of nanosleep, so it has to signal the thread. */
int __nanosleep(const struct timespec *time, struct timespec *left);

void sleep_ms(unsigned milliseconds)
{
    double end = seconds_now() + milliseconds / 1e3;
    for (long left = milliseconds * 1000000L; left > 0; left = (long)((end - seconds_now()) * 1e9))
        __nanosleep(&(struct timespec){left / 1000000000, left % 1000000000}, NULL);
}

/* SplitMix64. */
uint64_t random_next(uint64_t *state)
{
    uint64_t bits = *state += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

size_t random_below(uint64_t *state, size_t limit)
{
    return random_next(state) % limit;
}

uint64_t choose_seed(const char *label)
{
    const char *text = getenv("KGC_TEST_SEED");
    uint64_t state = (uint64_t)(seconds_now() * 1e9);
    uint64_t seed = text ? strtoull(text, NULL, 0) : random_next(&state) % 1000000000;
    fprintf(stderr, "KGC_TEST_SEED=%lu for %s\n", seed, label);
    return seed;
}

pthread_t start_thread(void *(*function)(void *), void *argument)
{
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, function, argument) == 0);
    return thread;
}

static void *join(void *thread)
{
    void *result = NULL;
    REQUIRE(pthread_join(*(pthread_t *)thread, &result) == 0);
    return result;
}

void *join_thread(pthread_t thread)
{
    return kgc_call_blocking(join, &thread);
}

void run_in_thread(void *(*function)(void *), void *argument)
{
    join_thread(start_thread(function, argument));
}

NOINLINE void wipe_stack(void)
{
    char frames[32 * KIB];
    explicit_bzero(frames, sizeof frames);
}
