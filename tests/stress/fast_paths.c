/* A handshake at every instruction of each inline fast path. One thread is held there while
 * others run whole cycles. Each part runs on a new thread, so that no stale word on a stack
 * keeps an object alive or in place by chance. */
#include "stepper.h"
#include "support/objects.h"

#ifdef __x86_64__

enum { HOLDER, RESULT, RIVALS, ROOT_COUNT };
enum { OLD_VALUE = 1, NEW_VALUE = 2, RIVAL_COUNT = 1500 };

struct path {
    /* Runs on the held thread. It opens the fast path, calls call_stepped and checks the result. */
    void *(*run)(void *unused);
    void *(*meddle)(void *unused); /* runs on another thread, before the cycles */
    void *(*check)(void *unused);  /* runs afterwards, and again after more cycles */
    bool sets_busy;
};

static kgc_ref *roots;

static kgc_ref *holder_slot(void)
{
    return &((struct item *)kgc_load(&roots[HOLDER]))->next;
}

static void *prepare(void *unused)
{
    struct item *holder = new_item(0);
    kgc_store(&holder->next, new_item(OLD_VALUE));
    kgc_store(&roots[HOLDER], holder);
    kgc_store(&roots[RESULT], NULL);
    kgc_store(&roots[RIVALS], NULL);
    return unused;
}

/* ---- Loading ---- */

STEPPED static void *load(void *slot, void *unused)
{
    (void)unused;
    return kgc_load(slot);
}

static NOINLINE void heal(const kgc_ref *slot)
{
    kgc_keep_alive(kgc_load(slot));
}

static void *heal_holder(void *unused)
{
    heal(holder_slot());
    return unused;
}

static void *run_load(void *unused)
{
    run_in_thread(heal_holder, NULL);
    kgc_ref *slot = holder_slot();
    wipe_stack();
    struct item *item = call_stepped(load, slot, NULL);
    /* The old object is right too, if the slot was overwritten after it was read. */
    struct item *current = kgc_load(slot);
    REQUIRE(item == current || (value_of(item) == OLD_VALUE && value_of(current) == NEW_VALUE));
    kgc_store(&roots[RESULT], item);
    return unused;
}

static void *overwrite_slot(void *unused)
{
    kgc_store(holder_slot(), new_item(NEW_VALUE));
    return unused;
}

static void *check_loaded(void *unused)
{
    uint64_t value = value_of(kgc_load(&roots[RESULT]));
    REQUIRE(value == OLD_VALUE || value == NEW_VALUE);
    return unused;
}

/* ---- Storing and polling ---- */

STEPPED static void *store(void *slot, void *object)
{
    kgc_store(slot, object);
    return NULL;
}

static void *run_store(void *unused)
{
    call_stepped(store, holder_slot(), new_item(NEW_VALUE));
    return unused;
}

static void *run_store_of_null(void *unused)
{
    call_stepped(store, holder_slot(), NULL);
    return unused;
}

static void *take_old_value(void *unused)
{
    kgc_store(&roots[RESULT], kgc_load(holder_slot()));
    return unused;
}

static void *check_stored(void *unused)
{
    REQUIRE(value_of(kgc_load(holder_slot())) == NEW_VALUE);
    return kgc_load(&roots[RESULT]) ? check_loaded(unused) : unused;
}

static void *check_cleared(void *unused)
{
    REQUIRE(!kgc_load(holder_slot()));
    return kgc_load(&roots[RESULT]) ? check_loaded(unused) : unused;
}

STEPPED static void *poll_holding(void *object, void *unused)
{
    (void)unused;
    kgc_poll();
    return object;
}

static void *run_poll(void *unused)
{
    kgc_store(&roots[RESULT], call_stepped(poll_holding, new_item(NEW_VALUE), NULL));
    return unused;
}

/* ---- Allocating. Each object is an item's size, and starts with a reference or with data. ---- */

struct cons {
    kgc_ref head;
    uint64_t data[2];
};
KGC_DEFINE_TYPE(cons_type, struct cons, head);

struct vector {
    kgc_ref head;
    kgc_ref rest[];
};
KGC_DEFINE_TYPE_WITH_REFS(vector_type, struct vector, rest, head);

/* `three` is not a constant, so the size class is computed too. */
#define ALLOCATION(name, call)                                                                     \
    STEPPED static void *name(void *three, void *unused)                                           \
    {                                                                                              \
        (void)three;                                                                               \
        (void)unused;                                                                              \
        return call;                                                                               \
    }

ALLOCATION(new_struct, kgc_new(&cons_type))
ALLOCATION(new_flexible, kgc_new_flexible(&vector_type, (size_t)three - 1))
ALLOCATION(new_array, kgc_new_array(&cons_type, (size_t)three - 2))
ALLOCATION(new_refs, kgc_new_refs((size_t)three))
ALLOCATION(new_bytes, kgc_new_bytes((size_t)three * 8))

static void *(*allocation)(void *, void *);

static void *run_allocation(void *unused)
{
    const kgc_type *type = kgc_type_of(allocation((void *)3, NULL));
    wipe_stack();
    void *object = call_stepped(allocation, (void *)3, NULL);
    REQUIRE(object && is_all(object, sizeof(struct item), 0), "At %p", object);
    REQUIRE(kgc_size_of(object) == sizeof(struct item) && kgc_type_of(object) == type);
    if (allocation == new_bytes)
        fill_pattern(object, sizeof(struct item), NEW_VALUE);
    else
        kgc_store(object, new_item(NEW_VALUE));
    kgc_store(&roots[RESULT], object);
    /* A cursor that the handshake should have closed would hand out the rivals' cells. */
    check_list(new_list(RIVAL_COUNT), RIVAL_COUNT);
    return unused;
}

static void *check_allocated(void *unused)
{
    void *object = kgc_load(&roots[RESULT]);
    REQUIRE(kgc_size_of(object) == sizeof(struct item));
    REQUIRE(allocation == new_bytes ? has_pattern(object, sizeof(struct item), NEW_VALUE)
                                    : value_of(kgc_load(object)) == NEW_VALUE);
    return unused;
}

/* ---- Driving ---- */

static void *run_minor_cycles(void *unused)
{
    churn_through_minor_cycles(2);
    return unused;
}

static void *check_rivals(void *unused)
{
    check_list(kgc_load(&roots[RIVALS]), RIVAL_COUNT);
    return unused;
}

/* One major cycle leaves the other colour good, and two bring the same one back. */
static void disturb(const struct path *path, unsigned major_cycles)
{
    if (path->meddle)
        run_in_thread(path->meddle, NULL);
    if (major_cycles == 0)
        run_in_thread(run_minor_cycles, NULL);
    for (unsigned i = 0; i < major_cycles; i++)
        kgc_collect();
    put_list(&roots[RIVALS], RIVAL_COUNT);
}

static struct hold hold_at(const struct path *path, size_t instruction, unsigned major_cycles)
{
    run_in_thread(prepare, NULL);
    kgc_collect();
    plan_hold(instruction);
    pthread_t thread = start_thread(path->run, NULL);
    bool held = await_stop() == STOP_HELD;
    if (held)
        disturb(path, major_cycles);
    release_hold();
    join_thread(thread);
    if (held) {
        run_in_thread(path->check, NULL);
        if (path->sets_busy || major_cycles == 0)
            run_in_thread(run_minor_cycles, NULL);
        kgc_collect();
        run_in_thread(path->check, NULL);
        run_in_thread(check_rivals, NULL);
    }
    return last_hold();
}

static void hold_at_every_instruction(const struct path *path)
{
    SKIP_UNDER_TSAN("ThreadSanitizer turns each access into a call");
    start_kgc("max_heap=8m, min_heap=8m, " HOSTILE);
    roots = new_roots(ROOT_COUNT);
    for (unsigned major_cycles = 0; major_cycles <= 2; major_cycles++) {
        size_t held = 0;
        size_t busy = 0;
        for (size_t diverted = 0;;) {
            struct hold hold = hold_at(path, held, major_cycles);
            if (hold.stop == STOP_RETURNED)
                break;
            /* A run of cells can end just here, and then the instruction is still to be met. */
            if (hold.stop == STOP_DIVERTED) {
                REQUIRE(++diverted < 100, "The fast path is never taken");
                continue;
            }
            REQUIRE(!(hold.busy && hold.outlasted), "A cycle ended at instruction %zu", held);
            held++;
            busy += hold.busy;
        }
        REQUIRE(held >= 4, "Only %zu instructions were met", held);
        REQUIRE(path->sets_busy ? busy >= 3 : busy == 0, "%zu instructions were busy", busy);
    }
}

#define TEST_PATH(name, ...)                                                                       \
    Test(fast_paths, name##_at_any_instruction)                                                    \
    {                                                                                              \
        hold_at_every_instruction(&(struct path){__VA_ARGS__});                                    \
    }

TEST_PATH(a_load_survives_its_object_moving, run_load, .check = check_loaded)
TEST_PATH(a_load_survives_its_slot_changing, run_load, overwrite_slot, .check = check_loaded)
TEST_PATH(a_store_survives_a_handshake, run_store, take_old_value, check_stored, true)
TEST_PATH(a_store_of_null_survives_a_handshake, run_store_of_null, take_old_value, check_cleared,
          true)
TEST_PATH(a_poll_survives_a_handshake, run_poll, .check = check_loaded)

#define TEST_ALLOCATION(name, function)                                                            \
    Test(fast_paths, name##_survives_a_handshake_at_any_instruction)                               \
    {                                                                                              \
        allocation = function;                                                                     \
        hold_at_every_instruction(&(struct path){run_allocation, .check = check_allocated});       \
    }

TEST_ALLOCATION(kgc_new, new_struct)
TEST_ALLOCATION(kgc_new_flexible, new_flexible)
TEST_ALLOCATION(kgc_new_array, new_array)
TEST_ALLOCATION(kgc_new_refs, new_refs)
TEST_ALLOCATION(kgc_new_bytes, new_bytes)

#endif
