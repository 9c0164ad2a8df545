/* The property test of the calls for language runtimes. After each bout all is dropped, and must be
 * finalized. */
#include "players.h"

/* On a slow machine the run goes on until it has met what it is meant to test. */
static bool has_done_enough(const char *options, double end)
{
    kgc_stats stats = stats_now();
    return seconds_now() >= end && deaths_seen >= 100 && finalizers_run >= 100 &&
           migrations >= 100 && stats.major_cycles >= 3 &&
           (stats.minor_cycles >= 3 || strstr(options, "generations=off"));
}

static void run_races(const char *options)
{
    const char *seconds = getenv("KGC_TEST_SECONDS");
    double end = seconds_now() + (seconds ? strtod(seconds, NULL) : 0.3);
    uint64_t seed = choose_seed(options);
    start_kgc(options);
    while (!has_done_enough(options, end)) {
        run_in_thread(play_bout, &seed);
        end_things();
    }
}

#define TEST_RACES(name, options)                                                                  \
    Test(races, lose_nothing_##name)                                                               \
    {                                                                                              \
        run_races("max_heap=64m, " options);                                                       \
    }

#define STRESS "stress_collect, " HOSTILE

TEST_RACES(with_requested_cycles, "scribble")
TEST_RACES(under_all_stress, STRESS)
TEST_RACES(under_all_stress_on_anonymous_memory, STRESS ", backing=anonymous")
TEST_RACES(under_all_stress_with_verify, STRESS ", verify")
TEST_RACES(under_all_stress_with_four_workers, STRESS ", workers=4")
TEST_RACES(under_all_stress_with_check, STRESS ", check")
TEST_RACES(under_all_stress_with_eager_update, STRESS ", pointer_update=eager")
TEST_RACES(under_all_stress_without_generations, STRESS ", generations=off")
TEST_RACES(under_all_stress_without_private_collection, STRESS ", private_collection=off")
TEST_RACES(under_all_stress_with_the_world_stopped, STRESS ", collect=stop_the_world")
TEST_RACES(under_all_stress_with_everything_relocated, STRESS ", relocate=all")
