/* The collector's own threads. */
#include "support/objects.h"
#include "support/process.h"

#include <sched.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

static pid_t threads[MAX_COLLECTOR_THREADS];

static size_t start_and_find_threads(const char *options)
{
    start_kgc(options);
    struct item *list = new_list(100000);
    collect_and_churn(2);
    check_list(list, 100000);
    size_t count = find_collector_threads(threads);
    REQUIRE(count > 0);
    return count;
}

static cpu_set_t cpus_of(pid_t thread)
{
    cpu_set_t cpus;
    REQUIRE(sched_getaffinity(thread, sizeof cpus, &cpus) == 0);
    return cpus;
}

/* The nth of the CPUs that this thread may use. */
static int usable_cpu(int n)
{
    cpu_set_t cpus = cpus_of(0);
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &cpus) && n-- == 0)
            return cpu;
    cr_skip_test("needs two CPUs");
    return 0;
}

static void require_cpus(const char *options, int first, int second)
{
    cpu_set_t own = cpus_of(0);
    size_t count = start_and_find_threads(options);
    for (size_t i = 0; i < count; i++) {
        cpu_set_t cpus = cpus_of(threads[i]);
        REQUIRE(CPU_ISSET(first, &cpus) && CPU_ISSET(second, &cpus));
        REQUIRE(CPU_COUNT(&cpus) == (first == second ? 1 : 2));
    }
    cpu_set_t own_afterwards = cpus_of(0);
    REQUIRE(CPU_EQUAL(&own, &own_afterwards));
}

Test(workers, run_on_the_one_cpu_that_the_option_names)
{
    char options[64];
    snprintf(options, sizeof options, "workers=3, worker_cpus=%d", usable_cpu(1));
    require_cpus(options, usable_cpu(1), usable_cpu(1));
}

Test(workers, run_on_a_list_of_cpus_and_ranges_that_other_options_follow)
{
    char options[64];
    int first = usable_cpu(0);
    int second = usable_cpu(1);
    snprintf(options, sizeof options, "worker_cpus=%d,%d-%d, max_heap=64m", first, second, second);
    require_cpus(options, first, second);
    cr_assert_eq(stats_now().max_heap_bytes, 64 * MIB);
}

Test(workers, run_by_default_on_the_cpus_of_the_thread_that_starts_kgc)
{
    int cpu = usable_cpu(1);
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(cpu, &cpus);
    cr_assert_eq(sched_setaffinity(0, sizeof cpus, &cpus), 0);
    require_cpus(NULL, cpu, cpu);
}

Test(workers, take_the_nice_value_and_leave_the_programs_alone)
{
    int own = getpriority(PRIO_PROCESS, gettid());
    size_t count = start_and_find_threads("workers=3, worker_nice=19");
    for (size_t i = 0; i < count; i++)
        cr_assert_eq(getpriority(PRIO_PROCESS, threads[i]), 19);
    cr_assert_eq(getpriority(PRIO_PROCESS, gettid()), own);
}

Test(workers, keep_the_programs_nice_value_by_default)
{
    size_t count = start_and_find_threads(NULL);
    for (size_t i = 0; i < count; i++)
        cr_assert_eq(getpriority(PRIO_PROCESS, threads[i]), getpriority(PRIO_PROCESS, gettid()));
}

Test(workers, one_worker_needs_only_a_few_threads)
{
    cr_assert_leq(start_and_find_threads("workers=1"), 4);
}

Test(workers, can_be_many_more_than_the_cpus)
{
    cr_assert_geq(start_and_find_threads("workers=64"), 64);
}

Test(workers, block_the_programs_signals)
{
    size_t count = start_and_find_threads("workers=2");
    for (size_t i = 0; i < count; i++) {
        char path[64];
        char line[256];
        unsigned long blocked = 0;
        snprintf(path, sizeof path, "/proc/self/task/%d/status", threads[i]);
        FILE *status = fopen(path, "r");
        REQUIRE(status);
        while (fgets(line, sizeof line, status))
            if (strncmp(line, "SigBlk:", 7) == 0)
                blocked = strtoul(line + 7, NULL, 16);
        fclose(status);
        cr_assert(blocked >> (SIGINT - 1) & blocked >> (SIGTERM - 1) & 1);
    }
}
