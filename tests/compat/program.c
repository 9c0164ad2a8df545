/* A whole program that is compiled with a released header. Its argument is kgc's options. */
#include "released.h"

#include <stdio.h>
#include <sys/stat.h>

enum { THREADS = 3, ROUNDS = 150 };

static kgc_ref slot;

static void *trade(void *unused)
{
    (void)unused;
    return kgc_from_integer(released_trade_lists(&slot, ROUNDS));
}

static bool threads_lose_nothing(void)
{
    kgc_thread *threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        threads[i] = kgc_thread_start(trade, NULL, NULL);
    bool is_right = kgc_to_integer(trade(NULL));
    for (int i = 0; i < THREADS; i++)
        is_right &= threads[i] && kgc_to_integer(kgc_thread_join(threads[i]));
    return is_right;
}

/* The library's struct is longer. */
static bool statistics_fit(void)
{
    struct {
        kgc_stats stats;
        uint64_t after[8];
    } read = {.after = {1}};
    kgc_get_stats(&read.stats, sizeof read.stats);
    return read.after[0] == 1 && read.stats.minor_cycles + read.stats.major_cycles > 0;
}

/* Such a program may forbid new threads from here on. A folder has a link for each one in it. */
static bool collector_has_started(void)
{
    struct stat threads;
    return stat("/proc/self/task", &threads) == 0 && threads.st_nlink > 3;
}

int main(int count, char **arguments)
{
    const char *fault = NULL;
    if (count != 2 || kgc_init(arguments[1]) != 0 || kgc_add_roots(&slot, 1) != 0)
        fault = "cannot start";
    else if (!collector_has_started())
        fault = "kgc_init started no thread";
    else if (!threads_lose_nothing())
        fault = "a list is damaged";
    else if (!statistics_fit())
        fault = "the statistics are wrong";
    if (fault)
        fprintf(stderr, "%s: %s\n", arguments[0], fault);
    return fault != NULL;
}
