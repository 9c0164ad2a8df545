/* A thread that asks kgc about itself while all else runs. */
#include "soak.h"

#include <sys/mman.h>
#include <unistd.h>

static void read_metrics(void)
{
    static char text[256 * KIB];
    size_t length = kgc_write_metrics(text, sizeof text);
    REQUIRE(length < sizeof text && length == strlen(text) && strstr(text, "cycles_total"));
}

static void read_statistics(kgc_stats *last)
{
    kgc_stats stats = stats_now();
    REQUIRE(stats.major_cycles >= last->major_cycles && stats.minor_cycles >= last->minor_cycles &&
            stats.moved_bytes >= last->moved_bytes);
    REQUIRE(stats.heap_bytes <= stats.max_heap_bytes, "%lu bytes", stats.heap_bytes);
    *last = stats;
}

static void write_profile(void)
{
    int file = memfd_create("profile", MFD_CLOEXEC);
    REQUIRE(file >= 0);
    int result = kgc_write_heap_profile(file);
    REQUIRE(result == 0 ? lseek(file, 0, SEEK_END) > 0 : result == -ENOMEM && failures > 0,
            "%d: %s", result, kgc_last_error());
    close(file);
}

static void ask_why_alive(const struct population *kept, uint64_t *random)
{
    char *explanation = NULL;
    int result =
        kgc_why_alive(kgc_load(&kept->roots[random_below(random, kept->count)]), &explanation);
    REQUIRE(result == 1 ? explanation && explanation[0] : result == -ENOMEM && failures > 0,
            "%d: %s", result, kgc_last_error());
    free(explanation);
}

void *observe(void *argument)
{
    struct worker *worker = argument;
    kgc_stats last = {0};
    do {
        read_statistics(&last);
        read_metrics();
        size_t question = random_below(&worker->random, 16);
        if (question == 0 && !worker->round->plan->never_collects)
            write_profile();
        if (question == 1)
            ask_why_alive(&worker->round->kept, &worker->random);
        sleep_ms(random_below(&worker->random, 30));
    } while (!worker->round->is_over);
    return NULL;
}
