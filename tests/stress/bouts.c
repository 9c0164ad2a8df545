/* Threads mutate one graph in bouts. Between bouts their leader audits the heap against the model,
 * and frees the records that the model can no longer reach. */
#include "bouts.h"

#include "mutator.h"

enum { THREADS = 6, ROOTS = 32, STEPS_IN_BOUT = 600, MAX_OBJECTS = 10000 };
#define MAX_LIVE_BYTES (8 * MIB)

static struct mutator mutators[THREADS];
static pthread_barrier_t barrier;
static struct handle graph_roots;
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

static void free_older_records(void)
{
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
    free_older_records();
}

/* An audit heals every reference, so most bouts go without and leave stale ones about. */
static size_t end_bout(bool audit)
{
    struct walk walk = {.end = &walk.first};
    bout++;
    reach(&walk, graph_roots.record);
    if (audit) {
        audit_heap(&walk, graph_roots);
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

void begin_graph(uint64_t seed)
{
    struct record *root_records = NULL;
    graph_roots = make_roots(ROOTS, &root_records);
    kgc_ref *racy = new_roots(1);
    kgc_store(racy, kgc_new_refs(COUNTERS + MAILBOXES + BOARD_SLOTS));
    for (size_t i = 0; i < THREADS; i++) {
        mutators[i] =
            (struct mutator){.random = random_next(&seed), .roots = graph_roots, .racy = racy};
        mutators[i].bench = make_roots(1, &mutators[i].made);
    }
}

void play_graph(bool (*is_done)(const struct progress *progress, void *data), void *data)
{
    pthread_t threads[THREADS];
    finished = false;
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    for (size_t i = 0; i < THREADS; i++)
        threads[i] = start_thread(run_mutator, &mutators[i]);
    for (struct progress progress = {.bouts = 1}; !finished; progress.bouts++) {
        meet();
        finished = is_done(&progress, data);
        size_t objects = end_bout(finished || progress.bouts % AUDIT_EVERY == 0);
        if (objects > progress.most_objects)
            progress.most_objects = objects;
        wipe_stack();
        meet();
    }
    for (size_t i = 0; i < THREADS; i++)
        join_thread(threads[i]);
    pthread_barrier_destroy(&barrier);
}

void audit_graph_in_child(void)
{
    /* The threads are gone, so what they held may move. */
    for (size_t i = 0; i < THREADS; i++) {
        for (size_t j = 0; j < HAND_SIZE; j++) {
            if (mutators[i].held[j])
                mutators[i].held[j]->holders--;
            mutators[i].held[j] = NULL;
        }
    }
    end_bout(true);
}

static void free_roots(kgc_ref *roots)
{
    kgc_remove_roots(roots);
    free(roots);
}

void end_graph(void)
{
    for (size_t i = 0; i < THREADS; i++)
        free_roots(mutators[i].bench.object);
    free_roots(mutators[0].racy);
    free_roots(graph_roots.object);
    free(graph_roots.record);
    bout++;
    free_older_records();
}
