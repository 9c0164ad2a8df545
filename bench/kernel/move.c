/* Relocates large objects beside a busy thread. Run it with backing=anonymous and stress_evacuate,
 * so that each collection moves them all. */
#include "../managers/manager.h"
#include "bystander.h"

enum { MOST_OBJECTS = 1024, MOST_COLLECTIONS = 100, STRIDE = 4096 / sizeof(uint64_t) };

static uint64_t objects = 8, size_mib = 32, collections = 10;
static ref table[MOST_OBJECTS];
static uint64_t cpu_ns, touch_ns;

static uint64_t words(void)
{
    return (size_mib << 20) / sizeof(uint64_t);
}

/* These two run on threads that end, so that no stack keeps an object in place. */
static void fill(size_t number)
{
    (void)number;
    for (size_t slot = 0; slot < objects; slot++) {
        uint64_t *object = new_bytes(words() * sizeof *object);
        for (uint64_t i = 0; i < words(); i++)
            object[i] = slot + i + 1;
        store(&table[slot], object);
    }
}

static void touch(size_t number)
{
    (void)number;
    uint64_t start = clock_ns(CLOCK_THREAD_CPUTIME_ID);
    for (size_t slot = 0; slot < objects; slot++) {
        const uint64_t *object = load(&table[slot]);
        for (uint64_t i = 0; i < words(); i += STRIDE)
            CHECK(object[i] == slot + i + 1);
    }
    touch_ns += clock_ns(CLOCK_THREAD_CPUTIME_ID) - start;
}

/* It gives the kernel another CPU to shoot down. */
static void spin(size_t number)
{
    (void)number;
    while (bystander_goes_on())
        poll_manager();
}

static void run_alone(void (*body)(size_t number))
{
    start_threads(1, body);
    join_threads();
}

static void set_up(void)
{
    add_roots(table, objects);
    run_alone(fill);
    manager_collect();
}

static void run_round(void)
{
    for (uint64_t i = 0; i < collections; i++) {
        start_bystander(spin);
        manager_collect();
        stop_bystander();
        cpu_ns += cpu_beside_bystander_ns;
        run_alone(touch);
    }
}

static uint64_t finish(void)
{
    report("collect_cpu_ns", cpu_ns / collections);
    report("touch_ns", touch_ns / collections);
    return objects * size_mib;
}

static uint64_t live_bytes(void)
{
    return objects * size_mib << 20;
}

const struct workload workload = {
    .summary = "Collects a heap of large objects again and again, beside a busy thread.",
    .parameters =
        (const struct parameter[]){
            {"objects", &objects, 1, MOST_OBJECTS, "objects"},
            {"size-mib", &size_mib, 1, 4096, "the size of each, in MiB"},
            {"collections", &collections, 1, MOST_COLLECTIONS, "collections in a round"},
            {0},
        },
    .single_round = true,
    .elastic = true,
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
