/* Usage: launch PROGRAM...
 * Runs the programs in turn, many times, and prints the medians of what one run of each takes. */
#include <err.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { RUNS = 1001, MOST_PROGRAMS = 4 };
enum figure { WALL_US, CPU_US, PEAK_KIB, FIGURES };

static long figures[MOST_PROGRAMS][FIGURES][RUNS];

static long now_us(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

static void run(char *program, long results[FIGURES][RUNS], size_t number)
{
    pid_t child = 0;
    int status = 0;
    struct rusage usage;
    long start = now_us();
    if (posix_spawn(&child, program, NULL, NULL, (char *[]){program, NULL}, environ) != 0 ||
        wait4(child, &status, 0, &usage) != child || status != 0)
        errx(1, "%s failed", program);
    results[WALL_US][number] = now_us() - start;
    results[CPU_US][number] = (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000000 +
                              usage.ru_utime.tv_usec + usage.ru_stime.tv_usec;
    results[PEAK_KIB][number] = usage.ru_maxrss;
}

static int compare(const void *a, const void *b)
{
    return (*(const long *)a > *(const long *)b) - (*(const long *)a < *(const long *)b);
}

static long median(long values[RUNS])
{
    qsort(values, RUNS, sizeof *values, compare);
    return values[RUNS / 2];
}

int main(int argc, char **argv)
{
    if (argc < 2 || argc > MOST_PROGRAMS + 1)
        errx(2, "give from 1 to %d programs", MOST_PROGRAMS);
    for (size_t number = 0; number < RUNS; number++) {
        for (int i = 1; i < argc; i++)
            run(argv[i], figures[i - 1], number);
    }
    printf("%-16s %10s %10s %10s\n", "start and exit", "time, us", "CPU, us", "peak, KiB");
    for (int i = 1; i < argc; i++)
        printf("%-16s %10ld %10ld %10ld\n", basename(argv[i]), median(figures[i - 1][WALL_US]),
               median(figures[i - 1][CPU_US]), median(figures[i - 1][PEAK_KIB]));
    return 0;
}
