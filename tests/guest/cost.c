/* Prints what merging one batch costs while a second thread runs, and fails if it takes more TLB
 * shootdowns than docs/module.md promises. */
#include "guest/arena.h"

#include <time.h>

enum { RUNS = 3, MOST_RUNS = 100 };
/* Shootdowns that the rest of the process may cause meanwhile. */
enum { SLACK = 4 };

struct cost {
    size_t shootdowns;
    double ms;
    size_t runs;
};

struct reading {
    size_t preemptions;
    size_t shootdowns;
    double ms;
};

static _Atomic pid_t spinner_id;

static void *spin(void *unused)
{
    run_on_cpu(1);
    for (pid_t id = gettid();;)
        spinner_id = id;
    return unused;
}

static void await_spinner(void)
{
    spinner_id = 0;
    while (!spinner_id) {
    }
}

static size_t preemptions(void)
{
    char line[256];
    size_t count = SIZE_MAX;
    snprintf(line, sizeof line, "/proc/self/task/%d/status", spinner_id);
    FILE *file = fopen(line, "r");
    REQUIRE(file);
    while (fgets(line, sizeof line, file)) {
        if (strncmp(line, "nonvoluntary_ctxt_switches:", 27) == 0)
            count = strtoul(line + 27, NULL, 10);
    }
    fclose(file);
    REQUIRE(count != SIZE_MAX);
    return count;
}

static size_t shootdowns(void)
{
    char line[256];
    size_t total = 0;
    FILE *file = fopen("/proc/interrupts", "r");
    REQUIRE(file);
    while (fgets(line, sizeof line, file)) {
        char *next = strstr(line, "TLB:");
        if (next) {
            total = strtoul(next + 4, &next, 10);
            total += strtoul(next, NULL, 10);
        }
    }
    fclose(file);
    return total;
}

static double now_ms(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6;
}

static struct reading begin(void)
{
    struct reading start = {.preemptions = preemptions()};
    await_spinner();
    start.shootdowns = shootdowns();
    start.ms = now_ms();
    return start;
}

/* The kernel sends no shootdown to a CPU while one of its own threads runs there. So a step counts
 * only if the spinner had its CPU from before the step until after it. */
static void keep_least(struct cost *least, struct reading start)
{
    double ms = now_ms() - start.ms;
    size_t count = shootdowns() - start.shootdowns;
    await_spinner();
    if (preemptions() != start.preemptions)
        return;
    if (!least->runs || count < least->shootdowns)
        least->shootdowns = count;
    if (!least->runs || ms < least->ms)
        least->ms = ms;
    least->runs++;
}

/* Holds 512 written pages, `stride` apart, and merges every second one into the one before. */
static void measure(size_t stride, size_t allowed)
{
    struct cost holding = {0}, committing = {0}, punching = {0};
    double touching_ms = 0;
    struct kgc_ioc_page pages[BATCH], old[BATCH / 2];
    size_t pinned = 0;
    size_t runs = 0;
    for (; runs < RUNS || !holding.runs || !committing.runs || !punching.runs; runs++) {
        REQUIRE(runs < MOST_RUNS);
        struct arena arena = new_arena(BATCH * stride);
        for (size_t i = 0; i < arena.pages; i++)
            *word(arena.view, i) = 1;
        for (size_t i = 0; i < BATCH; i++)
            pages[i].view = i * stride;

        struct reading start = begin();
        uint64_t ticket = hold(&arena, pages, BATCH);
        keep_least(&holding, start);
        for (size_t i = 0; i < BATCH; i++)
            pinned += pages[i].status == KGC_IOC_PINNED;

        for (size_t i = 1; i < BATCH; i += 2) {
            old[i / 2] = pages[i];
            pages[i].file = pages[i - 1].file;
            word(arena.file, pages[i].file)[1] = *word(arena.file, old[i / 2].file);
        }
        start = begin();
        REQUIRE(commit(&arena, ticket, pages, BATCH) == 0);
        keep_least(&committing, start);

        start = begin();
        punch(&arena, old, BATCH / 2);
        keep_least(&punching, start);

        start = begin();
        for (size_t i = 0; i < arena.pages; i++)
            REQUIRE(*word(arena.view, i) == 1);
        double ms = now_ms() - start.ms;
        touching_ms = runs && touching_ms < ms ? touching_ms : ms;

        munmap(arena.view, arena.pages * PAGE);
        munmap(arena.file, arena.pages * PAGE);
        close(arena.device);
        close(arena.memfd);
    }
    printf("%6zu %6zu %6.2f %7zu %6.2f %6zu %6.2f %10.2f %7zu\n", stride, holding.shootdowns,
           holding.ms, committing.shootdowns, committing.ms, punching.shootdowns, punching.ms,
           touching_ms, pinned / runs);
    REQUIRE(holding.shootdowns > 0 && holding.shootdowns <= allowed + SLACK);
    REQUIRE(pinned / runs < BATCH / 8);
    REQUIRE(committing.shootdowns <= SLACK && punching.shootdowns <= stride + SLACK);
}

int main(void)
{
    pthread_t spinner;
    setvbuf(stdout, NULL, _IOLBF, 0);
    run_on_cpu(0);
    REQUIRE(pthread_create(&spinner, NULL, spin, NULL) == 0);
    AWAIT(spinner_id);
    puts("stride   HOLD     ms  COMMIT     ms  PUNCH     ms  refault ms  pinned");
    measure(1, 1);
    measure(4, 4);
    measure(16, 16);
    measure(17, BATCH);
    return 0;
}
