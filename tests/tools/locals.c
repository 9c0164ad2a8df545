/* Holds its only pointers in each sort of local, and waits in each way while objects move. */
#include "subject.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>

enum way { COLLECTING, IN_BLOCKING_CALL, IN_SYSTEM_CALL, IN_SILENT_LOOP, WAYS };
enum { MOST_HELD = 16, WORDS = 6 };

struct thing {
    long words[WORDS];
};

static kgc_ref watchers[MOST_HELD];
static kgc_ref witness;
static sem_t asked;
static sem_t answered;
static atomic_bool has_moved;
static volatile int variable_count = 5;

static void await(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0) {
    }
}

static void *await_blocked(void *semaphore)
{
    await(semaphore);
    return NULL;
}

static void *make_witness(void *unused)
{
    kgc_store(&witness, kgc_new_bytes(sizeof(struct thing)));
    return unused;
}

/* The witness is of the things' size and held by no local, so it goes where they would. */
static void collect_and_move(void)
{
    pthread_t maker;
    REQUIRE(pthread_create(&maker, NULL, make_witness, NULL) == 0);
    REQUIRE(pthread_join(maker, NULL) == 0);
    uint64_t moved = stats_now().moved_bytes;
    kgc_collect();
    kgc_collect();
    REQUIRE(stats_now().moved_bytes > moved);
}

static void *disturb(void *unused)
{
    await(&asked);
    collect_and_move();
    has_moved = true;
    sem_post(&answered);
    return unused;
}

static NOINLINE struct thing *make(int number)
{
    struct thing *thing = kgc_new_bytes(sizeof *thing);
    REQUIRE(thing);
    for (int i = 0; i < WORDS; i++)
        thing->words[i] = number * WORDS + i;
    kgc_store(&watchers[number], kgc_new_weak(thing));
    return thing;
}

/* The weak reference differs if the thing has moved or died. */
static NOINLINE void check(const struct thing *thing, int number)
{
    REQUIRE(kgc_weak_get(kgc_load(&watchers[number])) == thing);
    for (int i = 0; i < WORDS; i++)
        REQUIRE(thing->words[i] == number * WORDS + i);
}

/* Or a pointer that `make` left behind would do the local's job. */
__attribute__((no_sanitize("address"))) static NOINLINE void wipe_dead_frames(void)
{
    char frames[16 << 10];
    explicit_bzero(frames, sizeof frames);
}

/* Inline, so that the silent loop runs with the caller's registers. */
static inline __attribute__((always_inline)) void endure(enum way way)
{
    wipe_dead_frames();
    if (way == COLLECTING) {
        collect_and_move();
        return;
    }
    sem_post(&asked);
    if (way == IN_BLOCKING_CALL)
        kgc_call_blocking(await_blocked, &answered);
    if (way == IN_SYSTEM_CALL)
        await(&answered);
    while (!has_moved) {
    }
}

/* Keeps the optimiser from knowing what is in memory, or how a pointer was made. */
#define ESCAPE(pointer) __asm__ volatile("" : "+r"(pointer) : : "memory")

static NOINLINE void make_into(struct thing **places, int count)
{
    ESCAPE(places);
    for (int i = 0; i < count; i++)
        places[i] = make(i);
}

static NOINLINE void check_all(struct thing **places, int count)
{
    ESCAPE(places);
    for (int i = 0; i < count; i++)
        check(places[i], i);
}

static void in_registers_and_spills(enum way way)
{
    struct thing *a = make(0), *b = make(1), *c = make(2), *d = make(3), *e = make(4);
    struct thing *f = make(5), *g = make(6), *h = make(7), *i = make(8), *j = make(9);
    endure(way);
    check(a, 0), check(b, 1), check(c, 2), check(d, 3), check(e, 4);
    check(f, 5), check(g, 6), check(h, 7), check(i, 8), check(j, 9);
}

static void with_its_address_taken(enum way way)
{
    struct thing *thing = NULL;
    make_into(&thing, 1);
    endure(way);
    check_all(&thing, 1);
}

static void in_an_array(enum way way)
{
    struct thing *things[MOST_HELD];
    make_into(things, MOST_HELD);
    endure(way);
    check_all(things, MOST_HELD);
}

static void in_an_array_of_variable_length(enum way way)
{
    int count = variable_count;
    struct thing *things[count];
    make_into(things, count);
    endure(way);
    check_all(things, count);
}

static NOINLINE void endure_in_own_frame(enum way way)
{
    endure(way);
}

static void in_a_struct_of_an_outer_frame(enum way way)
{
    struct {
        char before[100];
        struct thing *things[3];
    } holder;
    make_into(holder.things, 3);
    endure_in_own_frame(way);
    check_all(holder.things, 3);
}

static void as_interior_pointers(enum way way)
{
    long *middle = &make(0)->words[3];
    char *odd = (char *)make(1) + 13;
    struct thing *end = make(2) + 1;
    ESCAPE(middle);
    ESCAPE(odd);
    ESCAPE(end);
    endure(way);
    ESCAPE(middle);
    ESCAPE(odd);
    ESCAPE(end);
    check((struct thing *)(middle - 3), 0);
    check((struct thing *)(odd - 13), 1);
    check(end - 1, 2);
}

/* The optimiser is free to walk the thing with whatever pointers it likes. */
static void in_a_loop_over_the_object(enum way way)
{
    struct thing *thing = make(0);
    for (int first = variable_count, i = first; i < first + WORDS; i++) {
        if (i == first + WORDS / 2)
            endure(way);
        REQUIRE(thing->words[i - first] == i - first);
    }
}

static void try_one(void (*hold)(enum way), enum way way)
{
    pthread_t disturber;
    has_moved = false;
    REQUIRE(sem_init(&asked, 0, 0) == 0 && sem_init(&answered, 0, 0) == 0);
    if (way != COLLECTING)
        REQUIRE(pthread_create(&disturber, NULL, disturb, NULL) == 0);
    hold(way);
    if (way != COLLECTING)
        REQUIRE(pthread_join(disturber, NULL) == 0);
}

int main(void)
{
    static void (*const volatile sorts[])(enum way) = {
        in_registers_and_spills,        with_its_address_taken,        in_an_array,
        in_an_array_of_variable_length, in_a_struct_of_an_outer_frame, as_interior_pointers,
        in_a_loop_over_the_object};
    REQUIRE(kgc_init("stress_evacuate, scribble, huge_pages=off, min_heap=8m") == 0);
    REQUIRE(kgc_add_roots(watchers, MOST_HELD) == 0 && kgc_add_roots(&witness, 1) == 0);
    for (size_t sort = 0; sort < sizeof sorts / sizeof *sorts; sort++) {
        for (enum way way = COLLECTING; way < WAYS; way++)
            try_one(sorts[sort], way);
    }
    puts("all kept");
    return 0;
}
