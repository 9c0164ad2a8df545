#include "measure.h"

#include <string.h>
#include <time.h>

void fail(const char *condition)
{
    fprintf(stderr, "Failed: %s. %s\n", condition, kgc_last_error());
    exit(1);
}

uint64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

kgc_stats stats_now(void)
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    return stats;
}

static int compare(const void *first, const void *second)
{
    double difference = *(const double *)first - *(const double *)second;
    return (difference > 0) - (difference < 0);
}

double median(double *samples, size_t count)
{
    qsort(samples, count, sizeof *samples, compare);
    return samples[count / 2];
}

double time_each(void (*loop)(size_t count), size_t count)
{
    double samples[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++) {
        uint64_t began = now_ns();
        loop(count);
        samples[i] = (double)(now_ns() - began) / (double)count;
    }
    return median(samples, ROUNDS);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*measure)(void);
    } parts[] = {{"ephemerons", measure_ephemerons},
                 {"fibers", measure_fibers},
                 {"calls", measure_calls},
                 {"waits", measure_waits},
                 {"worst-calls", measure_worst_calls}};
    bool has_run = false;
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        if (argc == 1 || (argc == 2 && strcmp(argv[1], parts[i].name) == 0)) {
            parts[i].measure();
            has_run = true;
        }
    }
    if (!has_run)
        fprintf(stderr, "Usage: %s [ephemerons | fibers | calls | waits | worst-calls]\n", argv[0]);
    return has_run ? 0 : 2;
}
