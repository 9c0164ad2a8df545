/* Threads move trees at random between their locals and every kind of memory. Each tree has one
 * pointer to it, so any pointer that a cycle misses loses an object, and its owner needs no lock.
 */
#include "common.h"

enum { THREADS = 4, SLOTS = 256, LOCALS = 64, CHILDREN = 3, LARGEST_TREE = 64, TEXT_SIZE = 24 };
enum { LEAST_CYCLES = 15, LEAST_STEPS = 20000, ALLOWANCE = 100 };

/* A plain node's children follow it, at the end of its object. */
struct node {
    kgc_ref refs[CHILDREN];
    kgc_ref movable_text;
    void *fixed_text;
    uint64_t name;
    size_t nodes; /* in its tree */
};
KGC_DEFINE_TYPE(node_type, struct node, refs, movable_text);

static void *static_slots[SLOTS];
/* It is not static data, so that only the slow object keeps the holders. */
static struct {
    void **plain_roots;
    kgc_ref *roots;
    void **plain_holder;
    kgc_ref *typed_holder;
    atomic_size_t nodes;
    atomic_size_t steps;
    atomic_int allowance; /* of new nodes, or a slow cycle would make the next one slower */
    atomic_bool is_over;
} * world;

static struct node *new_node(uint64_t *random)
{
    uint64_t name = random_next(random);
    size_t gap = name % 512 == 2 ? 300 * KIB : name % 16 == 0 ? name / 16 % 800 * 8 : 0;
    struct node *node = name % 4 == 1
                            ? kgc_new_fixed(&node_type)
                            : kgc_new_plain(sizeof *node + gap + CHILDREN * sizeof(void *));
    REQUIRE(node, "%s", kgc_last_error());
    node->name = name;
    node->nodes = 1;
    if (kgc_is_plain(node)) {
        node->fixed_text =
            name & 8 ? kgc_new_fixed_bytes(TEXT_SIZE) : kgc_new_pinned_bytes(TEXT_SIZE);
        fill_pattern(node->fixed_text, TEXT_SIZE, name);
    } else {
        kgc_store(&node->movable_text, new_patterned(TEXT_SIZE, name));
    }
    world->nodes++;
    world->allowance--;
    return node;
}

static struct node *checked(struct node *node)
{
    if (!node)
        return NULL;
    REQUIRE(kgc_base_of(node) == node && node->nodes - 1 < LARGEST_TREE, "A node was lost");
    void *text = kgc_is_plain(node) ? node->fixed_text : kgc_load(&node->movable_text);
    REQUIRE(text && has_pattern(text, TEXT_SIZE, node->name), "A node's text was lost");
    return node;
}

static size_t nodes_in(const struct node *tree)
{
    return tree ? tree->nodes : 0;
}

static struct node *swap_word(void **word, struct node *node)
{
    return checked(__atomic_exchange_n(word, node, __ATOMIC_ACQ_REL));
}

static struct node *swap_child(struct node *parent, size_t index, struct node *child)
{
    void **end = (void **)((char *)parent + kgc_size_of(parent));
    size_t added = nodes_in(child);
    struct node *before = kgc_is_plain(parent) ? swap_word(end - 1 - index, child)
                                               : checked(kgc_exchange(&parent->refs[index], child));
    parent->nodes += added - nodes_in(before);
    return before;
}

/* Checks each node, and counts it as dropped. */
static void take_apart(struct node *tree)
{
    if (!tree)
        return;
    for (size_t i = 0; i < CHILDREN; i++)
        take_apart(swap_child(tree, i, NULL));
    REQUIRE(tree->nodes == 1, "A child was lost");
    world->nodes--;
}

enum { SHARED_PLACES = 5 };

static struct node *swap_shared(size_t place, size_t slot, struct node *node)
{
    void **words[] = {static_slots, world->plain_roots, world->plain_holder};
    if (place < LENGTH(words))
        return swap_word(&words[place][slot], node);
    kgc_ref *refs = place == LENGTH(words) ? world->roots : world->typed_holder;
    return checked(kgc_exchange(&refs[slot], node));
}

static void *nap(void *unused)
{
    sleep_ms(1);
    return unused;
}

static void step(struct node **locals, uint64_t *random)
{
    struct node **local = &locals[random_below(random, LOCALS)];
    struct node *parent = locals[random_below(random, LOCALS)];
    size_t choice = random_below(random, 1000);
    if (choice < 500) {
        *local =
            swap_shared(random_below(random, SHARED_PLACES), random_below(random, SLOTS), *local);
    } else if (choice < 850) {
        if (parent && parent != *local && parent->nodes + nodes_in(*local) <= LARGEST_TREE)
            *local = swap_child(parent, random_below(random, CHILDREN), *local);
    } else if (choice < 970) {
        if (!*local && world->allowance > 0)
            *local = new_node(random);
    } else if (choice < 996) {
        if (world->allowance > 0) {
            take_apart(checked(*local));
            *local = NULL;
        }
    } else if (choice < 998) {
        kgc_call_blocking(nap, NULL);
    } else {
        nap(NULL);
    }
}

static void *live_briefly(void *random)
{
    REQUIRE(kgc_thread_attach() == 0);
    struct node *locals[LOCALS] = {0};
    size_t steps = random_below(random, 4000);
    for (size_t i = 0; i < steps; i++)
        step(locals, random);
    for (size_t i = 0; i < LOCALS; i++)
        take_apart(checked(locals[i]));
    world->steps += steps;
    return NULL;
}

static void *start_generations(void *random)
{
    while (!world->is_over)
        run_in_thread(live_briefly, random);
    return NULL;
}

static void allow_nodes(const kgc_cycle *cycle, void *unused)
{
    (void)cycle;
    (void)unused;
    world->allowance = ALLOWANCE;
}

/* These two let threads take white trees before tracing, and put them back after the last pass. */
static void trace_slowly(const void *object, kgc_tracer *tracer)
{
    sleep_ms(1);
    kgc_trace_slots(tracer, object, 2);
}

static void dawdle(const kgc_cycle *cycle, void *unused)
{
    (void)cycle;
    nap(unused);
}

static void make_holders(void)
{
    kgc_layout layout = {.name = "slow", .size = 2 * sizeof(kgc_ref), .trace = trace_slowly};
    kgc_ref *slow = *new_plain_roots(1) = kgc_new_fixed(kgc_make_type(&layout, sizeof layout));
    kgc_store(&slow[0], world->plain_holder = new_plain(SLOTS * sizeof(void *)));
    kgc_store(&slow[1], world->typed_holder = kgc_new_fixed_refs(SLOTS));
}

static void run(const char *options)
{
    start_plain(options);
    uint64_t seed = choose_seed(options);
    const char *seconds = getenv("KGC_TEST_SECONDS");
    double end = seconds_now() + (seconds ? strtod(seconds, NULL) : 0);
    world = calloc(1, sizeof *world);
    REQUIRE(world && kgc_scan_static_data(true) == 0);
    world->plain_roots = new_plain_roots(SLOTS);
    world->roots = new_roots(SLOTS);
    run_apart(make_holders);
    add_callback(KGC_EVENT_PAUSE_START, dawdle, NULL);
    add_callback(KGC_EVENT_MARKING, allow_nodes, NULL);
    pthread_t threads[THREADS];
    uint64_t randoms[THREADS];
    for (size_t i = 0; i < THREADS; i++) {
        randoms[i] = random_next(&seed);
        threads[i] = start_thread(start_generations, &randoms[i]);
    }
    uint64_t cycles = cycles_so_far() + LEAST_CYCLES;
    while (seconds_now() < end || cycles_so_far() < cycles || world->steps < LEAST_STEPS)
        kgc_call_blocking(nap, NULL);
    world->is_over = true;
    for (size_t i = 0; i < THREADS; i++)
        join_thread(threads[i]);
    for (size_t i = 0; i < (size_t)SHARED_PLACES * SLOTS; i++)
        take_apart(swap_shared(i / SLOTS, i % SLOTS, NULL));
    cr_assert_eq(world->nodes, 0);
}

TestBothWays(property, holds_under_stress_and_verify)
{
    run("stress_collect, verify");
}

TestBothWays(property, holds_while_objects_move_and_pages_merge)
{
    run("stress_collect, stress_evacuate, workers=3");
}

TestBothWays(property, holds_on_anonymous_memory)
{
    run("stress_collect, stress_evacuate, verify, backing=anonymous, release_delay=0");
}

Test(property, holds_while_blocks_pass_between_open_and_watched)
{
    is_tracking = true;
    run("stress_collect, verify, max_rescan=64k, merge=off, huge_pages=auto, generations=off");
}

TestBothWays(property, holds_when_whole_cycles_stop_the_world)
{
    run("stress_collect, collect=stop_the_world, check");
}
