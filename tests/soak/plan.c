/* What an epoch's seed stands for. */
#include "soak.h"

#include "faults/faults.h"

#include <sched.h>
#include <sys/resource.h>

/* Each option is left out, or else takes one of its values, once in `one_in` epochs. */
static const struct {
    const char *name;
    size_t one_in;
    const char *values[5];
} choices[] = {
    {"min_heap", 4, {"2m", "8m"}},
    {"soft_max_heap", 3, {"8m", "32m", "64m"}},
    {"headroom", 3, {"5", "25%", "400"}},
    {"release_delay", 2, {"0", "10ms", "1s", "never"}},
    {"workers", 2, {"1", "2", "4", "9"}},
    {"signal", 3, {"SIGUSR1", "SIGUSR2", "SIGPWR", "SIGRTMIN", "SIGRTMIN+2"}},
    {"fork", 8, {"exec_only"}},
    {"backing", 2, {"memfd", "anonymous", "anonymous", "anonymous"}},
    {"relocate", 2, {"none", "auto", "spans", "all"}},
    {"merge", 8, {"off"}},
    {"merge_held", 2, {"on"}},
    {"max_mappings", 4, {"0", "10", "300"}},
    {"log_format", 2, {"json"}},
    {"generations", 6, {"off"}},
    {"private_collection", 6, {"off"}},
    {"compact", 10, {"off"}},
    {"pacing", 6, {"off"}},
    {"max_rescan", 2, {"0", "256k", "4m"}},
    {"pointer_update", 4, {"eager"}},
    {"check", 5, {"on"}},
    {"verify", 6, {"on"}},
    {"scribble", 2, {"on"}},
    {"stress_collect", 3, {"on"}},
    {"stress_evacuate", 2, {"on"}},
};

static void add_option(struct plan *plan, const char *name, const char *value)
{
    size_t length = strlen(plan->options);
    snprintf(plan->options + length, sizeof plan->options - length, "%s%s=%s", length ? "," : "",
             name, value);
}

static void add_number(struct plan *plan, const char *name, int number, const char *before)
{
    char value[64];
    snprintf(value, sizeof value, "%s%d", before, number);
    add_option(plan, name, value);
}

static void draw_choices(struct plan *plan, uint64_t *random)
{
    for (size_t i = 0; i < LENGTH(choices); i++) {
        if (random_below(random, choices[i].one_in))
            continue;
        const char *value = NULL;
        while (!value)
            value = choices[i].values[random_below(random, LENGTH(choices[i].values))];
        add_option(plan, choices[i].name, value);
    }
}

static void draw_assists(struct plan *plan, uint64_t *random, bool may_force)
{
    static const char *const names[] = {"huge_pages", "userfaultfd", "module",
                                        "remap",      "io_uring",    "write_tracking"};
    for (size_t i = 0; i < LENGTH(names); i++) {
        size_t ticket = random_below(random, 12);
        if (ticket < 2)
            add_option(plan, names[i], "off");
        else if (ticket == 2 && may_force)
            add_option(plan, names[i], "on");
        else if (ticket < 5 && ticket > 2 && strcmp(names[i], "userfaultfd") == 0)
            add_option(plan, names[i], "user_only");
    }
}

/* kgc_init refuses `remap` where it cannot work, as it does a forced assist. */
static void draw_evacuation(struct plan *plan, uint64_t *random, bool may_force)
{
    size_t ticket = random_below(random, 8);
    if (ticket == 0)
        add_option(plan, "evacuate", "copy");
    else if (ticket < 5 && may_force && !strstr(plan->options, "anonymous") &&
             !strstr(plan->options, "compact=off"))
        add_option(plan, "evacuate", "remap");
}

/* A lower nice value takes privilege, and a much higher one starves the collector. */
static void draw_placement(struct plan *plan, uint64_t *random)
{
    int nice = getpriority(PRIO_PROCESS, 0) + (int)random_below(random, 4);
    if (random_below(random, 5) == 0)
        add_number(plan, "worker_nice", nice < 19 ? nice : 19, "");
    cpu_set_t allowed;
    REQUIRE(sched_getaffinity(0, sizeof allowed, &allowed) == 0);
    int cpu = -1;
    for (size_t left = 1 + random_below(random, CPU_COUNT(&allowed)); left > 0;)
        left -= CPU_ISSET(++cpu, &allowed) != 0;
    if (random_below(random, 5) == 0)
        add_number(plan, "worker_cpus", cpu, "");
}

static void draw_failures(struct plan *plan, uint64_t *random)
{
    static const unsigned rates[] = {0, 3, 10, 30, 100, 1000};
    plan->fail_one_in = rates[random_below(random, LENGTH(rates))];
    unsigned calls = (unsigned)random_below(random, 1U << CALLS);
    plan->failing_calls = plan->fail_one_in ? calls : 0;
}

struct plan draw_plan(uint64_t seed, int log_file, bool may_force)
{
    static const char *const heaps[] = {"96m", "128m", "256m", "1g"};
    struct plan plan = {0};
    uint64_t *random = &seed;
    size_t collect = random_below(random, 40);
    plan.never_collects = collect == 0;
    add_option(&plan, "max_heap",
               plan.never_collects ? "2g" : heaps[random_below(random, LENGTH(heaps))]);
    if (collect < 6)
        add_option(&plan, "collect", plan.never_collects ? "never" : "stop_the_world");
    draw_choices(&plan, random);
    plan.forks_only_to_exec = strstr(plan.options, "exec_only");
    draw_assists(&plan, random, may_force);
    draw_evacuation(&plan, random, may_force);
    draw_placement(&plan, random);
    plan.has_log = random_below(random, 2);
    if (plan.has_log)
        add_number(&plan, "log", log_file, "/proc/self/fd/");
    plan.has_plain_objects = random_below(random, 3) == 0;
    draw_failures(&plan, random);
    bool is_long = random_below(random, 32) == 0;
    plan.seconds = plan.never_collects ? 0 : is_long ? 90 : (double)random_below(random, 4);
    return plan;
}
