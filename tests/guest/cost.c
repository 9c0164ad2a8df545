/* Prints what merging one batch costs while a second thread runs, and fails if it takes more TLB
 * shootdowns than docs/module.md promises. */
#include "guest/arena.h"

#include <time.h>

enum { RUNS = 3 };
/* Shootdowns that the rest of the process may cause meanwhile. */
enum { SLACK = 4 };

struct cost {
    size_t shootdowns;
    double ms;
};

static void *spin(void *is_running)
{
    run_on_cpu(1);
    for (;;)
        *(atomic_bool *)is_running = true;
    return NULL;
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

static struct cost begin(void)
{
    size_t count = shootdowns();
    return (struct cost){count, now_ms()};
}

static void keep_least(struct cost *least, struct cost start)
{
    double ms = now_ms() - start.ms;
    size_t count = shootdowns() - start.shootdowns;
    if (least->ms == 0 || count < least->shootdowns)
        least->shootdowns = count;
    if (least->ms == 0 || ms < least->ms)
        least->ms = ms;
}

/* Holds 512 written pages, `stride` apart, and merges every second one into the one before. */
static void measure(size_t stride, size_t allowed)
{
    struct cost holding = {0}, committing = {0}, punching = {0}, touching = {0};
    struct kgc_ioc_page pages[BATCH], old[BATCH / 2];
    size_t pinned = 0;
    for (size_t run = 0; run < RUNS; run++) {
        struct arena arena = new_arena(BATCH * stride);
        for (size_t i = 0; i < arena.pages; i++)
            *word(arena.view, i) = 1;
        for (size_t i = 0; i < BATCH; i++)
            pages[i].view = i * stride;

        struct cost start = begin();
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
        keep_least(&touching, start);

        munmap(arena.view, arena.pages * PAGE);
        munmap(arena.file, arena.pages * PAGE);
        close(arena.device);
        close(arena.memfd);
    }
    printf("%6zu %6zu %6.2f %7zu %6.2f %6zu %6.2f %10.2f %7zu\n", stride, holding.shootdowns,
           holding.ms, committing.shootdowns, committing.ms, punching.shootdowns, punching.ms,
           touching.ms, pinned / RUNS);
    REQUIRE(holding.shootdowns > 0 && holding.shootdowns <= allowed + SLACK);
    REQUIRE(pinned / RUNS < BATCH / 8);
    REQUIRE(committing.shootdowns <= SLACK && punching.shootdowns <= stride + SLACK);
}

int main(void)
{
    static atomic_bool is_running;
    pthread_t spinner;
    setvbuf(stdout, NULL, _IOLBF, 0);
    run_on_cpu(0);
    REQUIRE(pthread_create(&spinner, NULL, spin, &is_running) == 0);
    AWAIT(is_running);
    puts("stride   HOLD     ms  COMMIT     ms  PUNCH     ms  refault ms  pinned");
    measure(1, 1);
    measure(4, 4);
    measure(16, 16);
    measure(17, BATCH);
    return 0;
}
