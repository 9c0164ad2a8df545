/* The property test. Threads mutate one graph in bouts. Between bouts the main thread audits
 * the heap against the model, and frees the records that the model can no longer reach. */
#include "mutator.h"

#include "support/kernel.h"

#include <time.h>

enum { THREADS = 6, ROOTS = 32, STEPS_IN_BOUT = 600, MAX_OBJECTS = 10000, AUDIT_EVERY = 4 };
#define MAX_LIVE_BYTES (8 * MIB)

static struct mutator mutators[THREADS];
static pthread_barrier_t barrier;
static bool finished;
static uint64_t bout;

/* The records that this bout's walk has reached, in the order in which it visits them. */
struct walk {
    struct record *first, **end;
    size_t objects, bytes;
};

static void reach(struct walk *walk, struct record *record)
{
    if (!record || record->reached_in == bout)
        return;
    record->reached_in = bout;
    record->place = walk->objects++;
    record->next_reached = NULL;
    walk->bytes += record->shape.size;
    *walk->end = record;
    walk->end = &record->next_reached;
}

/* `seen` has each reached object at its record's place, so two paths must agree on its address.
 * Once the graph has reached its limits, edges to further objects are cut. */
static void audit_children(struct walk *walk, struct handle parent, kgc_ref *seen)
{
    for (size_t slot = 0; slot < parent.record->shape.slots; slot++) {
        struct handle child = load_child(parent, slot);
        if (!child.record)
            continue;
        if (child.record->reached_in == bout) {
            REQUIRE(kgc_load(&seen[child.record->place]) == child.object);
        } else if (walk->objects < MAX_OBJECTS && walk->bytes < MAX_LIVE_BYTES) {
            reach(walk, child.record);
            kgc_store(&seen[child.record->place], child.object);
            check_data(child);
        } else {
            store_child(parent, slot, (struct handle){0});
        }
        drop(child);
    }
}

static void audit_heap(struct walk *walk, struct handle roots)
{
    kgc_ref *seen = kgc_new_refs(MAX_OBJECTS);
    REQUIRE(seen);
    audit_children(walk, roots, seen);
    for (struct record *record = roots.record->next_reached; record; record = record->next_reached)
        audit_children(walk, (struct handle){kgc_load(&seen[record->place]), record}, seen);
}

static void audit_counters(void)
{
    uint64_t counted = 0;
    uint64_t increments = 0;
    kgc_ref *counters = kgc_load(mutators[0].racy);
    for (size_t i = 0; i < COUNTERS; i++)
        counted += kgc_load(&counters[i]) ? value_of(kgc_load(&counters[i])) : 0;
    for (size_t i = 0; i < THREADS; i++)
        increments += mutators[i].increments;
    REQUIRE(counted == increments, "%lu increments left a total of %lu", increments, counted);
}

static void free_unreached_records(struct walk *walk)
{
    for (size_t i = 0; i < THREADS; i++) {
        reach(walk, mutators[i].bench.record);
        for (size_t j = 0; j < HAND_SIZE; j++)
            reach(walk, mutators[i].held[j]);
    }
    for (struct record *record = walk->first; record; record = record->next_reached)
        for (size_t slot = 0; slot < record->shape.slots; slot++)
            reach(walk, record->children[slot]);
    for (size_t i = 0; i < THREADS; i++) {
        for (struct record **link = &mutators[i].made; *link;) {
            struct record *record = *link;
            if (record->reached_in == bout) {
                link = &record->next_made;
            } else {
                *link = record->next_made;
                pthread_mutex_destroy(&record->lock);
                free(record);
            }
        }
    }
}

/* An audit heals every reference, so most bouts go without and leave stale ones about. */
static size_t end_bout(struct handle roots, bool audit)
{
    struct walk walk = {.end = &walk.first};
    reach(&walk, roots.record);
    if (audit) {
        audit_heap(&walk, roots);
        audit_counters();
    }
    free_unreached_records(&walk);
    return walk.objects;
}

static void *wait_at_barrier(void *unused)
{
    pthread_barrier_wait(&barrier);
    return unused;
}

static void meet(void)
{
    kgc_call_blocking(wait_at_barrier, NULL);
}

static void *run_mutator(void *mutator)
{
    struct handle hand[HAND_SIZE] = {0};
    while (!finished) {
        mutate(mutator, hand, STEPS_IN_BOUT);
        meet();
        meet();
    }
    for (size_t i = 0; i < HAND_SIZE; i++)
        drop(hand[i]);
    return NULL;
}

/* On a slow machine the run goes on until it has met what it is meant to test. */
static bool has_done_enough(const char *options, double end, size_t most_objects)
{
    kgc_stats stats = stats_now();
    if (strstr(options, "collect=never"))
        return bout >= 2 * AUDIT_EVERY;
    return seconds_now() >= end && most_objects >= 1000 && stats.major_cycles >= 3 &&
           (stats.minor_cycles >= 3 || strstr(options, "generations=off")) &&
           (stats.moved_bytes > 0 || !strstr(options, "stress_evacuate"));
}

static void run_graph(const char *options)
{
    const char *seconds = getenv("KGC_TEST_SECONDS");
    double end = seconds_now() + (seconds ? strtod(seconds, NULL) : 1);
    uint64_t seed = choose_seed(options);

    start_kgc(options);
    struct record *root_records = NULL;
    struct handle roots = make_roots(ROOTS, &root_records);
    kgc_ref *racy = new_roots(1);
    kgc_store(racy, kgc_new_refs(COUNTERS + MAILBOXES));
    pthread_t threads[THREADS];
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    for (size_t i = 0; i < THREADS; i++) {
        mutators[i] = (struct mutator){.random = random_next(&seed), .roots = roots, .racy = racy};
        mutators[i].bench = make_roots(1, &mutators[i].made);
        threads[i] = start_thread(run_mutator, &mutators[i]);
    }

    size_t most_objects = 0;
    for (bout = 1; !finished; bout++) {
        meet();
        finished = has_done_enough(options, end, most_objects);
        size_t objects = end_bout(roots, finished || bout % AUDIT_EVERY == 0);
        most_objects = objects > most_objects ? objects : most_objects;
        wipe_stack();
        meet();
    }
    for (size_t i = 0; i < THREADS; i++)
        join_thread(threads[i]);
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
TEST_GRAPH(under_all_stress_with_the_world_stopped, STRESS ", collect=stop_the_world")
TEST_GRAPH(under_all_stress_with_everything_relocated, STRESS ", relocate=all")
TEST_GRAPH(under_all_stress_with_user_faults_alone, STRESS ", userfaultfd=user_only")
TEST_GRAPH(under_all_stress_without_assists, STRESS ", " NO_ASSISTS)
TEST_GRAPH(without_compaction, RESTLESS ", compact=off")
TEST_GRAPH(while_memory_comes_and_goes, RESTLESS ", release_delay=0, soft_max_heap=8m")
TEST_GRAPH(as_plain_mark_and_sweep, HEAP ", collect=stop_the_world, generations=off, compact=off")
TEST_GRAPH(without_collection, "max_heap=1g, collect=never")
