/* The property test, in each configuration. */
#include "bouts.h"

#include "support/kernel.h"

struct goal {
    const char *options;
    double end;
};

static bool has_private_objects(const char *options)
{
    return !strstr(options, "private_collection=off") && !strstr(options, "generations=off") &&
           !strstr(options, "compact=off");
}

static bool has_compacted(const char *options, const kgc_stats *stats)
{
    bool remaps = strstr(options, "evacuate=remap");
    REQUIRE(!remaps || stats->evacuations == 0, "evacuate=remap has copied");
    if (!strstr(options, "stress_evacuate"))
        return true;
    bool has_merged = stats->reclaimed_by_userfaultfd + stats->reclaimed_by_module > 0;
    return remaps ? has_merged : stats->moved_bytes > 0;
}

/* On a slow machine the run goes on until it has met what it is meant to test. */
static bool has_done_enough(const struct progress *progress, void *data)
{
    const struct goal *goal = data;
    kgc_stats stats = stats_now();
    if (strstr(goal->options, "collect=never"))
        return progress->bouts >= 2 * AUDIT_EVERY;
    return seconds_now() >= goal->end && progress->most_objects >= 1000 &&
           stats.major_cycles >= 3 &&
           (stats.minor_cycles >= 3 || strstr(goal->options, "generations=off")) &&
           (stats.private_collections >= 10 || !has_private_objects(goal->options)) &&
           has_compacted(goal->options, &stats);
}

static void run_graph(const char *options)
{
    const char *seconds = getenv("KGC_TEST_SECONDS");
    double end = seconds_now() + (seconds ? strtod(seconds, NULL) : 1);
    uint64_t seed = choose_seed(options);

    if (strstr(options, "evacuate=remap"))
        need_merging();
    start_kgc(options);
    begin_graph(seed);
    play_graph(has_done_enough, &(struct goal){options, end});
}

#define TEST_GRAPH(name, options)                                                                  \
    Test(graph, matches_its_model_##name)                                                          \
    {                                                                                              \
        run_graph(options);                                                                        \
    }

#define HEAP "max_heap=64m"
#define STRESS HEAP ", stress_collect, " HOSTILE
#define RESTLESS HEAP ", stress_collect, scribble"

TEST_GRAPH(by_default, HEAP)
TEST_GRAPH(with_scribble, HEAP ", scribble")
TEST_GRAPH(with_verify, HEAP ", verify")
TEST_GRAPH(with_check, HEAP ", check")
TEST_GRAPH(with_stress_collect, RESTLESS)
TEST_GRAPH(with_stress_evacuate, HEAP ", stress_evacuate")
TEST_GRAPH(under_all_stress, STRESS)
TEST_GRAPH(under_all_stress_with_verify, STRESS ", verify")
TEST_GRAPH(under_all_stress_with_check, STRESS ", check")
TEST_GRAPH(under_all_stress_with_one_worker, STRESS ", workers=1")
TEST_GRAPH(under_all_stress_with_four_workers, STRESS ", workers=4")
TEST_GRAPH(under_all_stress_with_eager_update, STRESS ", pointer_update=eager")
TEST_GRAPH(under_all_stress_without_generations, STRESS ", generations=off")
TEST_GRAPH(under_all_stress_without_private_collection, STRESS ", private_collection=off")
TEST_GRAPH(under_all_stress_with_the_world_stopped, STRESS ", collect=stop_the_world")
TEST_GRAPH(under_all_stress_with_everything_relocated, STRESS ", relocate=all")
TEST_GRAPH(under_all_stress_with_user_faults_alone, STRESS ", userfaultfd=user_only")
TEST_GRAPH(under_all_stress_without_assists, STRESS ", " NO_ASSISTS)
TEST_GRAPH(by_remapping, RESTLESS ", evacuate=remap, release_delay=0, soft_max_heap=8m")
TEST_GRAPH(under_all_stress_by_remapping, STRESS ", evacuate=remap")
TEST_GRAPH(under_all_stress_by_remapping_with_check, STRESS ", evacuate=remap, check, verify")
TEST_GRAPH(under_all_stress_by_remapping_runs, STRESS ", evacuate=remap, max_mappings=64")
TEST_GRAPH(under_all_stress_with_held_spans_remapped, STRESS ", huge_pages=off, merge_held, verify")
TEST_GRAPH(on_anonymous_memory, RESTLESS ", backing=anonymous, release_delay=0, soft_max_heap=8m")
TEST_GRAPH(under_all_stress_on_anonymous_memory, STRESS ", backing=anonymous")
TEST_GRAPH(under_all_stress_on_anonymous_memory_with_check,
           STRESS ", backing=anonymous, check, verify")
TEST_GRAPH(without_compaction, RESTLESS ", compact=off")
TEST_GRAPH(while_memory_comes_and_goes, RESTLESS ", release_delay=0, soft_max_heap=8m")
TEST_GRAPH(as_plain_mark_and_sweep, HEAP ", collect=stop_the_world, generations=off, compact=off")
TEST_GRAPH(without_collection, "max_heap=1g, collect=never")
