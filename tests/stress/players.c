/* Fibers that wander between threads pass things about by strong and weak ways. */
#define KGC_MIGRATING_FIBERS
#include "players.h"

#include "support/fibers.h"

enum { THREADS = 4, FIBERS = 10, STEPS = 1500, HAND = 3, STRONG = 16, WATCHES = 256, SHARED = 4 };
_Static_assert(FIBERS *STEPS <= MOST_THINGS, "Each step may make a thing");

static struct {
    kgc_ref strong[STRONG];
    kgc_ref watches[WATCHES];
    kgc_ref weak[SHARED]; /* weak references that anyone may set */
} board;
static kgc_handle *handles[SHARED];
static _Atomic(struct fiber *) idle[FIBERS];
static atomic_size_t fibers_left;
atomic_size_t deaths_seen, finalizers_run, migrations;

/* What a fiber keeps outside the heap and outside its stack. */
struct player {
    uint64_t random;
    struct thing *pinned;
    kgc_handle *handle;
    size_t pinned_number, handle_number;
};

static size_t draw(struct player *player, size_t limit)
{
    return random_below(&player->random, limit);
}

static struct thing *make(struct player *player, struct thing *held)
{
    struct thing *thing = new_thing(draw(player, 4) ? NULL : held, &player->random);
    kgc_store(&board.watches[draw(player, WATCHES)], KGC_LOAD(&thing->watch));
    return thing;
}

static struct thing *trade(struct player *player, struct thing *held)
{
    void *value = kgc_exchange(&board.strong[draw(player, STRONG)],
                               held ? held : kgc_from_integer((intptr_t)player->random));
    return kgc_is_immediate(value) ? NULL : value;
}

static struct thing *look(struct player *player, struct thing *held)
{
    struct watch *watch = kgc_load(&board.watches[draw(player, WATCHES)]);
    if (!watch)
        return held;
    if (draw(player, 16) == 0)
        cancel_finalizer(watch);
    struct thing *thing = look_through(watch, draw(player, WAYS), draw(player, WAYS));
    deaths_seen += !thing;
    return thing;
}

static struct thing *trade_weakly(struct player *player, struct thing *held)
{
    kgc_weak *weak = kgc_load(&board.weak[draw(player, SHARED)]);
    struct thing *thing = kgc_weak_get(weak);
    kgc_weak_set(weak, held);
    return thing;
}

static struct thing *trade_by_shared_handle(struct player *player, struct thing *held)
{
    kgc_handle *handle = handles[draw(player, SHARED)];
    struct thing *thing = kgc_handle_get(handle);
    kgc_handle_set(handle, held);
    return thing;
}

static struct thing *trade_by_own_handle(struct player *player, struct thing *held)
{
    struct thing *thing = player->handle ? kgc_handle_get(player->handle) : NULL;
    REQUIRE(!player->handle || thing->number == player->handle_number);
    kgc_handle_free(player->handle);
    player->handle = held ? kgc_handle_new(held) : NULL;
    player->handle_number = held ? held->number : 0;
    return thing;
}

static struct thing *trade_by_pin(struct player *player, struct thing *held)
{
    struct thing *thing = check_living(player->pinned);
    if (thing) {
        REQUIRE(thing->number == player->pinned_number);
        kgc_unpin(thing);
    }
    REQUIRE(!held || kgc_pin(held) == 0);
    player->pinned = held;
    player->pinned_number = held ? held->number : 0;
    return thing;
}

static struct thing *relink(struct player *player, struct thing *held)
{
    if (!held)
        return pick_from_table(&player->random);
    struct thing *other = draw(player, 2) ? look(player, NULL) : NULL;
    if (draw(player, 2))
        return KGC_EXCHANGE(&held->child, other);
    struct thing *thing = follow_note(held);
    replace_notes(held, other);
    return thing;
}

static struct thing *finalize_some(struct player *player, struct thing *held)
{
    finalizers_run += kgc_run_finalizers(draw(player, 8));
    check_revived(&player->random);
    if (draw(player, 64) == 0)
        REQUIRE(kgc_request_cycle(draw(player, 3) ? KGC_CYCLE_MINOR : KGC_CYCLE_MAJOR) == 0);
    return held;
}

/* Each takes a living thing or NULL, and gives another. */
static struct thing *(*const moves[])(struct player *player,
                                      struct thing *held) = {make,
                                                             make,
                                                             look,
                                                             look,
                                                             look,
                                                             trade,
                                                             relink,
                                                             trade_weakly,
                                                             finalize_some,
                                                             trade_by_shared_handle,
                                                             trade_by_pin,
                                                             relink,
                                                             trade_by_own_handle};

static void play(struct fiber *self)
{
    struct player *player = calloc(1, sizeof *player);
    REQUIRE(player);
    player->random = self->number;
    struct thing *hand[HAND] = {0};
    for (size_t step = 0; step < STEPS; step++) {
        struct thing **place = &hand[draw(player, HAND)];
        *place = moves[draw(player, LENGTH(moves))](player, check_living(*place));
        /* A check reads every weak way, which would hide a thing that only one read has saved. */
        if (draw(player, 2))
            check_living(*place);
        if (draw(player, 8) == 0)
            yield_fiber(self);
    }
    trade_by_pin(player, NULL);
    trade_by_own_handle(player, NULL);
    free(player);
}

/* It sleeps now and then, so that cycles fall inside a bout even with few CPUs. */
static void *run_fibers(void *seed)
{
    static _Atomic(void *) last_runner[FIBERS];
    uint64_t random = (uintptr_t)seed;
    while (fibers_left > 0) {
        size_t index = random_below(&random, FIBERS);
        struct fiber *fiber = atomic_exchange(&idle[index], NULL);
        if (!fiber || random_below(&random, 64) == 0)
            sleep_ms(random_below(&random, 2));
        if (!fiber)
            continue;
        migrations += atomic_exchange(&last_runner[index], seed) != seed;
        resume_fiber(fiber);
        if (fiber->has_ended) {
            free_fiber(fiber);
            fibers_left--;
        } else {
            idle[index] = fiber;
        }
    }
    return NULL;
}

void *play_bout(void *seed)
{
    begin_things();
    REQUIRE(kgc_add_roots(board.strong, sizeof board / sizeof(kgc_ref)) == 0);
    for (size_t i = 0; i < SHARED; i++) {
        kgc_store(&board.weak[i], kgc_new_weak(NULL));
        handles[i] = kgc_handle_new(NULL);
    }
    for (size_t i = 0; i < FIBERS; i++)
        idle[i] = new_fiber(play, random_next(seed));
    fibers_left = FIBERS;
    kgc_thread *threads[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        threads[i] = kgc_thread_start(run_fibers, (void *)(random_next(seed) >> 32 | 1), NULL);
    for (size_t i = 0; i < THREADS; i++)
        kgc_thread_join(threads[i]);
    for (size_t i = 0; i < SHARED; i++)
        kgc_handle_free(handles[i]);
    kgc_remove_roots(board.strong);
    return NULL;
}
