/* The soak test's own checks, shown leaks and a hang. */
#include "soak.h"

#include "support/process.h"

#include <sys/mman.h>
#include <unistd.h>

static void require_report(void (*function)(const void *), const void *argument, const char *words)
{
    struct outcome outcome = run_in_child(function, argument);
    REQUIRE(outcome.status != 0 && strstr(outcome.errors, words), "No \"%s\" in: %s", words,
            outcome.errors);
}

static char *map_pages(size_t size, int sharing)
{
    char *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);
    REQUIRE(pages != MAP_FAILED);
    return pages;
}

static void leak(enum gauge gauge)
{
    static void *volatile lost;
    if (gauge == DESCRIPTORS)
        REQUIRE(dup(STDERR_FILENO) >= 0);
    /* Shared mappings do not join their neighbours. */
    for (size_t i = 0; gauge == MAPPINGS && i < 40; i++)
        map_pages(1, MAP_SHARED);
    if (gauge == MALLOC_BYTES)
        REQUIRE((lost = malloc(300 * KIB)));
    if (gauge == PRIVATE_BYTES)
        memset(map_pages(5 * MIB, MAP_PRIVATE), 1, 5 * MIB);
    if (gauge == LIVE_BYTES)
        kgc_store(new_roots(1), new_list(5000));
}

static void leak_between_epochs(const void *gauge)
{
    struct usage before = measure_usage(false);
    leak(*(const enum gauge *)gauge);
    struct usage after = measure_usage(false);
    require_nothing_left(&before, &after);
}

static void leak_within_epoch(const void *gauge)
{
    struct usage readings[8];
    REQUIRE(freopen("/dev/null", "w", stdout));
    start_kgc("max_heap=64m, huge_pages=off");
    for (size_t i = 0; i < LENGTH(readings); i++) {
        leak(*(const enum gauge *)gauge);
        kgc_collect();
        readings[i] = measure_usage(true);
    }
    REQUIRE(require_flat(readings, LENGTH(readings)));
}

static const char *const reports[] = {[DESCRIPTORS] = "descriptors grew",
                                      [MAPPINGS] = "mappings grew",
                                      [MALLOC_BYTES] = "malloc bytes grew",
                                      [PRIVATE_BYTES] = "private bytes grew",
                                      [LIVE_BYTES] = "live bytes grew"};

Test(soak, reports_each_kind_of_leak_between_epochs)
{
    for (enum gauge gauge = DESCRIPTORS; gauge <= PRIVATE_BYTES; gauge++)
        require_report(leak_between_epochs, &gauge, reports[gauge]);
}

Test(soak, reports_each_kind_of_leak_within_an_epoch)
{
    for (enum gauge gauge = DESCRIPTORS; gauge < GAUGES; gauge++)
        if (reports[gauge])
            require_report(leak_within_epoch, &gauge, reports[gauge]);
    pass_in_child(leak_within_epoch, &(enum gauge){GAUGES}, "no leak");
}

static void hang(const void *step)
{
    begin_step(step);
    start_watchdog(0);
    for (;;)
        pause();
}

Test(soak, turns_a_hang_into_a_report)
{
    require_report(hang, "a nap", "has hung in a nap");
}
