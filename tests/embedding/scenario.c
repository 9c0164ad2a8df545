#include "scenario.h"

#include <malloc.h>

kgc_ref roots[ROOTS];

static const struct {
    const char *options;
    bool runs_minor;
    unsigned majors; /* A second one meets the references that the first left stale. */
} regimes[] = {
    [MINOR] = {HEAP "scribble", true, 0},
    [MAJOR] = {HEAP "scribble, compact=off", false, 1},
    [EVACUATING] = {HEAP HOSTILE, false, 2},
    [NESTED] = {HEAP "stress_collect, " HOSTILE, false, 1},
    [CHECKED] = {HEAP "check, " HOSTILE, true, 2},
    [VERIFIED] = {HEAP "verify, " HOSTILE, true, 2},
};
static enum regime regime;

/* Each is the number of a cycle. */
static _Atomic uint64_t last_started, last_ended[2], major_now, last_major_with_minor;

static void note_start(const kgc_cycle *started, void *unused)
{
    (void)unused;
    last_started = started->number;
    if (started->kind == KGC_CYCLE_MAJOR)
        major_now = started->number;
}

static void note_end(const kgc_cycle *ended, void *unused)
{
    (void)unused;
    if (ended->kind == KGC_CYCLE_MAJOR) {
        major_now = 0;
        if (last_started != ended->number)
            last_major_with_minor = ended->number;
    }
    last_ended[ended->kind] = ended->number;
}

void begin_test(const char *options)
{
    last_started = last_ended[0] = last_ended[1] = major_now = last_major_with_minor = 0;
    start_kgc(options);
    REQUIRE(kgc_add_roots(roots, ROOTS) == 0);
    REQUIRE(kgc_add_callback(KGC_EVENT_CYCLE_START, note_start, NULL) == 0);
    REQUIRE(kgc_add_callback(KGC_EVENT_CYCLE_END, note_end, NULL) == 0);
}

void begin_scenario(enum regime chosen)
{
    regime = chosen;
    begin_test(regimes[regime].options);
    /* A major cycle with nothing to do makes way for no minor one. */
    if (regime == NESTED)
        put_list(new_roots(1), 100);
}

static void *run_step(void *step)
{
    (*(void (**)(void))step)();
    return NULL;
}

void apart(void (*step)(void))
{
    run_in_thread(run_step, &step);
}

struct goal {
    _Atomic uint64_t *number;
    uint64_t after;
};

static void *await_goal(void *argument)
{
    const struct goal *goal = argument;
    AWAIT(*goal->number > goal->after);
    return NULL;
}

static NOINLINE void request_and_await(kgc_cycle_kind kind, _Atomic uint64_t *number)
{
    struct goal goal = {number, last_started};
    REQUIRE(kgc_request_cycle(kind) == 0, "%s", kgc_last_error());
    kgc_call_blocking(await_goal, &goal);
}

void run_cycle(kgc_cycle_kind kind)
{
    wipe_stack();
    request_and_await(kind, &last_ended[kind]);
}

void cycle(void)
{
    if (regimes[regime].runs_minor)
        run_cycle(KGC_CYCLE_MINOR);
    for (unsigned i = 0; i < regimes[regime].majors; i++)
        run_cycle(KGC_CYCLE_MAJOR);
    if (regime == NESTED)
        request_and_await(KGC_CYCLE_MAJOR, &last_major_with_minor);
}

void cycle_fully(void)
{
    cycle();
    if (!regimes[regime].majors)
        run_cycle(KGC_CYCLE_MAJOR);
}

/* Under stress_collect an object may also have moved back. */
bool regime_moves_objects(void)
{
    return regime == EVACUATING || regime == CHECKED || regime == VERIFIED;
}

uint64_t running_major(void)
{
    return major_now;
}

NOINLINE void *root(size_t index)
{
    return kgc_load_value(&roots[index]);
}

NOINLINE void set_root(size_t index, void *value)
{
    kgc_store_value(&roots[index], value);
}

void *made(void *result)
{
    REQUIRE(result, "%s", kgc_last_error());
    return result;
}

void *watch(size_t index, void *object)
{
    set_root(index, made(kgc_new_weak(object)));
    return object;
}

void *watched(size_t index)
{
    return kgc_weak_get(root(index));
}

NOINLINE bool has_died(size_t index)
{
    return !watched(index);
}

void *identity(void *value)
{
    return value;
}

void forbid_finalizing(void *object, void *data)
{
    REQUIRE(false, "%p was finalized, with %p", object, data);
}

void count_call(const kgc_cycle *running, void *counter)
{
    (void)running;
    ++*(atomic_uint *)counter;
}

size_t malloced_bytes(void)
{
    struct mallinfo2 info = mallinfo2();
    return info.uordblks + info.hblkhd;
}
