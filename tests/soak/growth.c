/* What the process holds, and whether that grows. */
#include "soak.h"

#include "support/process.h"

#include <glob.h>
#include <malloc.h>
#include <unistd.h>

enum { LEAST_READINGS = 8 };

/* The slack is for what is set up on first use. It is fixed, so any leak passes it in time. */
static const struct {
    const char *name;
    size_t slack_between_epochs, slack_within_epoch;
} gauges[GAUGES] = {
    [DESCRIPTORS] = {"descriptors", 0, 1},
    [MAPPINGS] = {"mappings", 8, 64},
    [MALLOC_BYTES] = {"malloc bytes", 16 * KIB, 512 * KIB},
    [PRIVATE_BYTES] = {"private bytes", 4 * MIB, 4 * MIB},
    [HEAP_BYTES] = {"heap bytes", 0, 16 * MIB},
    [LIVE_BYTES] = {"live bytes", 0, 256 * KIB},
};

static size_t count_descriptors(pid_t thread)
{
    char pattern[64];
    snprintf(pattern, sizeof pattern, "/proc/self/task/%d/fd/*", thread);
    glob_t paths;
    REQUIRE(glob(pattern, 0, NULL, &paths) == 0);
    size_t count = paths.gl_pathc;
    globfree(&paths);
    return count;
}

size_t count_lines(const char *path)
{
    size_t count = 0;
    FILE *file = fopen(path, "re");
    REQUIRE(file, "%s", path);
    for (int byte; (byte = getc_unlocked(file)) != EOF;)
        count += byte == '\n';
    fclose(file);
    return count;
}

struct usage measure_usage(bool has_heap)
{
    malloc_trim(0);
    struct mallinfo2 pool = mallinfo2();
    kgc_stats stats = has_heap ? stats_now() : (kgc_stats){0};
    return (struct usage){{
        [DESCRIPTORS] = count_descriptors(gettid()) +
                        (has_heap ? count_descriptors(find_thread("kgc-files")) : 0),
        [MAPPINGS] = count_lines("/proc/self/maps"),
        [MALLOC_BYTES] = pool.uordblks + pool.hblkhd,
        [PRIVATE_BYTES] = anonymous_bytes(false),
        [HEAP_BYTES] = stats.heap_bytes,
        [LIVE_BYTES] = stats.live_bytes,
    }};
}

void print_usage(const struct usage *usage)
{
    for (size_t i = 0; i < GAUGES; i++)
        printf("%s%zu %s", i ? ", " : "    ", usage->of[i], gauges[i].name);
    printf("\n");
}

void require_nothing_left(const struct usage *before, const struct usage *after)
{
    REQUIRE(heap_mapping_count() == 0, "kgc_shutdown left the heap mapped");
    for (size_t i = 0; i < GAUGES; i++)
        REQUIRE(after->of[i] <= before->of[i] + gauges[i].slack_between_epochs,
                "Between epochs, %s grew from %zu to %zu", gauges[i].name, before->of[i],
                after->of[i]);
}

/* Readings swing, so it is growth only if all of the last quarter lie above all of the first half.
 */
bool require_flat(const struct usage *readings, size_t count)
{
    if (count < LEAST_READINGS)
        return false;
    for (size_t i = 0; i < GAUGES; i++) {
        size_t early = 0;
        size_t late = SIZE_MAX;
        for (size_t j = 0; j < count / 2; j++)
            early = readings[j].of[i] > early ? readings[j].of[i] : early;
        for (size_t j = count - count / 4; j < count; j++)
            late = readings[j].of[i] < late ? readings[j].of[i] : late;
        bool is_flat = late <= early + gauges[i].slack_within_epoch;
        for (size_t j = 0; j < count && !is_flat; j++)
            print_usage(&readings[j]);
        REQUIRE(is_flat, "Within the epoch, %s grew from %zu to %zu", gauges[i].name, early, late);
    }
    return true;
}
