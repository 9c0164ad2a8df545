/* One epoch. Its own thread never holds an object, since `end_things` requires that all die. */
#include "soak.h"

#include "stress/bouts.h"
#include "stress/players.h"
#include "support/kernel.h"
#include "support/users.h"

#include <sys/mman.h>
#include <unistd.h>

enum { FAILING_STARTS = 3, MOST_READINGS = 1024 };
#define MOST_UNCOLLECTED (128 * MIB)

struct epoch {
    struct plan plan;
    uint64_t random, players_seed;
    int log_file;
    double end, round_end;
    struct round round;
    struct population spans, fixed; /* which threads pass to system calls */
    atomic_bool are_players_done;
    size_t rounds, reading_count;
    struct usage readings[MOST_READINGS];
};

/* A start may be refused an assist that it insists on, or be hit by a failure. */
static void start(struct epoch *epoch, uint64_t seed)
{
    begin_step("kgc_init");
    bool may_force = true;
    for (uint64_t attempt = 0;; attempt++) {
        epoch->plan = draw_plan(seed, epoch->log_file, may_force);
        if (attempt == 0)
            printf("    %s\n    %.0f s%s; calls %#x fail once in %u\n", epoch->plan.options,
                   epoch->plan.seconds, epoch->plan.has_plain_objects ? ", plain objects" : "",
                   epoch->plan.failing_calls, epoch->plan.fail_one_in);
        end_failures();
        if (attempt < FAILING_STARTS)
            begin_failures(&epoch->plan, seed + attempt);
        size_t before = failures;
        int result = kgc_init(epoch->plan.options);
        if (result == 0)
            break;
        bool was_forced = result == -ENOTSUP && may_force;
        REQUIRE(was_forced || failures > before, "%s", kgc_last_error());
        may_force &= !was_forced;
    }
    begin_failures(&epoch->plan, ~seed);
    kgc_set_out_of_memory_handler(retry_if_refused, NULL);
    printf("    %s; assists:", backing_now().name);
    kgc_assist assist;
    for (size_t i = 0; kgc_get_assist(i, &assist, sizeof assist) == 0; i++)
        if (assist.in_use)
            printf(" %s", assist.name);
    printf("\n");
}

static void *populate_heap(void *argument)
{
    struct epoch *epoch = argument;
    epoch->round.kept = populate_sparsely_fixed(2 * MIB);
    epoch->fixed = populate_sparsely_fixed(2 * MIB);
    epoch->spans = populate_with_spans(2 * MIB);
    return NULL;
}

static void *check_and_drop_populations(void *argument)
{
    struct epoch *epoch = argument;
    struct population all[] = {epoch->round.kept, epoch->fixed, epoch->spans};
    for (size_t i = 0; i < LENGTH(all); i++) {
        check_population(&all[i]);
        depopulate(&all[i]);
    }
    return NULL;
}

static bool is_round_over(const struct progress *progress, void *argument)
{
    (void)progress;
    struct epoch *epoch = argument;
    if (random_below(&epoch->random, 16) == 0)
        fork_and_check(&epoch->round, true, &epoch->random);
    if (epoch->plan.never_collects && stats_now().used_bytes > MOST_UNCOLLECTED)
        return true;
    return epoch->are_players_done && seconds_now() >= epoch->round_end;
}

static void *run_players(void *argument)
{
    struct epoch *epoch = argument;
    uint64_t seed = epoch->players_seed;
    play_bout(&seed);
    epoch->are_players_done = true;
    return NULL;
}

static void *run_workloads(void *argument)
{
    static void *(*const workloads[])(void *) = {use_plain_objects, use_plain_objects,
                                                 send_visitors, observe};
    struct epoch *epoch = argument;
    struct worker workers[LENGTH(workloads)];
    pthread_t threads[LENGTH(workloads)];
    for (size_t i = 0; i < LENGTH(workloads); i++) {
        workers[i] = (struct worker){&epoch->round, random_next(&epoch->random)};
        threads[i] = start_thread(workloads[i], &workers[i]);
    }
    struct users *users = start_users(epoch->rounds % 2 ? &epoch->spans : &epoch->fixed, 1,
                                      epoch->rounds % 3 ? BY_SYSTEM_CALLS : BY_INSTRUCTIONS);
    epoch->players_seed = random_next(&epoch->random);
    pthread_t players = start_thread(run_players, epoch);
    play_graph(is_round_over, epoch);
    epoch->round.is_over = true;
    join_thread(players);
    stop_users(users);
    for (size_t i = 0; i < LENGTH(workloads); i++)
        join_thread(threads[i]);
    return NULL;
}

static void run_round(struct epoch *epoch)
{
    begin_step("a round");
    epoch->round.is_over = epoch->are_players_done = false;
    epoch->round_end = seconds_now() + (double)random_below(&epoch->random, 600) / 1000;
    run_in_thread(run_workloads, epoch);
    begin_step("the finalizers after a round");
    if (!epoch->plan.never_collects)
        end_things();
    epoch->rounds++;
}

static void *make_graph(void *random)
{
    begin_graph(random_next(random));
    return NULL;
}

static void run_stretch(struct epoch *epoch)
{
    run_in_thread(make_graph, &epoch->random);
    size_t rounds = 1 + random_below(&epoch->random, 5);
    do
        run_round(epoch);
    while (--rounds > 0 && seconds_now() < epoch->end);
    end_graph();
    kgc_collect();
    epoch->readings[epoch->reading_count++] = measure_usage(true);
}

/* Children add lines of their own. */
static void check_log(const struct epoch *epoch, const kgc_stats *stats)
{
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", epoch->log_file);
    size_t lines = count_lines(path);
    REQUIRE(lines + stats->dropped_log_lines >= stats->minor_cycles + stats->major_cycles,
            "The log has only %zu lines", lines);
}

static void finish(struct epoch *epoch)
{
    begin_step("kgc_shutdown");
    run_in_thread(check_and_drop_populations, epoch);
    kgc_stats stats = stats_now();
    REQUIRE(kgc_shutdown() == 0, "%s", kgc_last_error());
    end_failures();
    if (epoch->plan.has_log)
        check_log(epoch, &stats);
    bool was_judged = require_flat(epoch->readings, epoch->reading_count);
    printf("    %zu rounds, %lu minor and %lu major cycles, %lu MiB moved, %zu failed calls, %zu "
           "children%s\n",
           epoch->rounds, stats.minor_cycles, stats.major_cycles, stats.moved_bytes / MIB,
           (size_t)failures, atomic_exchange(&children_checked, 0), was_judged ? "; flat" : "");
}

void run_epoch(uint64_t seed, double deadline)
{
    static struct epoch epoch;
    epoch = (struct epoch){.random = ~seed, .round.plan = &epoch.plan};
    failures = 0;
    epoch.log_file = memfd_create("log", MFD_CLOEXEC);
    REQUIRE(epoch.log_file >= 0);
    start(&epoch, seed);
    double end = seconds_now() + epoch.plan.seconds;
    epoch.end = end < deadline ? end : deadline;
    run_in_thread(populate_heap, &epoch);
    do
        run_stretch(&epoch);
    while (seconds_now() < epoch.end && epoch.reading_count < MOST_READINGS);
    finish(&epoch);
    close(epoch.log_file);
}
