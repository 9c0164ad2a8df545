/* A handshake at every instruction of each inline fast path. One thread is held there while
 * others run whole cycles. Each part runs on a new thread, so that no stale word on a stack
 * keeps an object alive or in place by chance. */
#include "stepper.h"
#include "support/privacy.h"

#ifdef __x86_64__

enum { HOLDER, RESULT, RIVALS, ROOT_COUNT };
enum { OLD_VALUE = 1, NEW_VALUE = 2, RIVAL_COUNT = 1500, PRIVATE_ITEMS = 4 };

struct path {
    /* Runs on the held thread. It opens the fast path, calls call_stepped and checks the result. */
    void *(*run)(void *unused);
    void *(*meddle)(void *unused); /* runs on another thread, before the cycles */
    void *(*check)(void *unused);  /* runs afterwards, and again after more cycles */
    bool sets_busy;
    bool enters_library; /* which is too long to hold it everywhere */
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

/* ---- Private objects ---- */

/* Leaves at least three cells of an item's size in a nursery's run, or else scattered. Published
 * objects between the free cells keep them from forming rows. */
static NOINLINE void fill_nursery(bool wants_run)
{
    size_t size_class = kgc_size_class_(ITEM_CELL, false);
    const struct kgc_cursor_ *cursor = &kgc_self_.cursors[size_class];
    become_private();
    for (size_t i = 0;; i++) {
        REQUIRE(i < GIB / ITEM_CELL, "The nursery never has such cells");
        struct item *item = new_item(0);
        if (!wants_run && i % 16 == 0)
            kgc_store(&roots[RIVALS], item);
        bool has_run = cursor->next + 3 * (size_t)ITEM_CELL <= cursor->limit;
        bool has_cells = cursor->next + ITEM_CELL > cursor->limit &&
                         __builtin_popcountl(kgc_self_.cells[size_class].free) >= 3;
        if (is_private_object(item) && (wants_run ? has_run : has_cells))
            return;
    }
}

/* The new object must not be taken for a free cell, whichever thread's it has become. */
static void *allocate_in_nursery(bool wants_run)
{
    fill_nursery(wants_run);
    run_allocation(NULL);
    collect_privately(1);
    return NULL;
}

static void *run_allocation_from_run(void *unused)
{
    (void)unused;
    return allocate_in_nursery(true);
}

static void *run_allocation_from_scattered_cells(void *unused)
{
    (void)unused;
    return allocate_in_nursery(false);
}

static NOINLINE struct item *store_stepped_in_private_item(void)
{
    struct item *item = new_private_list(1);
    call_stepped(store, &item->next, new_private_list(PRIVATE_ITEMS - 1));
    return item;
}

static void *run_store_to_private_slot(void *unused)
{
    become_private();
    struct item *item = store_stepped_in_private_item();
    wipe_stack();
    collect_privately(1);
    struct item *head = new_item(PRIVATE_ITEMS - 1);
    kgc_store(&head->next, kgc_load(&item->next));
    kgc_store(&roots[RESULT], head);
    return unused;
}

static NOINLINE void store_private_list_stepped(void)
{
    call_stepped(store, &roots[RESULT], new_private_list(PRIVATE_ITEMS));
}

static void *run_escaping_store(void *unused)
{
    become_private();
    store_private_list_stepped();
    wipe_stack();
    collect_privately(1);
    return unused;
}

enum { AROUND_COLLECTION = 8 };
static atomic_bool has_stepped_through_collection;

STEPPED static void *drop_buffers(void *count, void *unused)
{
    for (size_t i = 0; i < (size_t)count; i++)
        kgc_keep_alive(kgc_new_bytes(1000));
    return unused;
}

static size_t buffers_until_collection(void)
{
    size_t count = 0;
    for (uint64_t before = stats_now().private_collections;
         stats_now().private_collections == before; count++)
        drop_buffers((void *)1, NULL);
    return count;
}

static void *run_private_collection(void *unused)
{
    become_private();
    buffers_until_collection();
    size_t period = buffers_until_collection();
    struct item *list = new_private_list(PRIVATE_ITEMS);
    buffers_until_collection();
    drop_buffers((void *)(period - AROUND_COLLECTION / 2), NULL);
    uint64_t before = stats_now().private_collections;
    call_stepped(drop_buffers, (void *)AROUND_COLLECTION, NULL);
    has_stepped_through_collection = stats_now().private_collections > before;
    collect_privately(1);
    kgc_store(&roots[RESULT], list);
    return unused;
}

static void *check_private_list(void *unused)
{
    check_list(kgc_load(&roots[RESULT]), PRIVATE_ITEMS);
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
    plan_hold(instruction, path->enters_library);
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

static void begin(void)
{
    SKIP_UNDER_TSAN("ThreadSanitizer turns each access into a call");
    start_kgc("max_heap=8m, min_heap=8m, " HOSTILE);
    roots = new_roots(ROOT_COUNT);
}

/* One instruction from each of some equal parts of the path. Getting there takes a trap for each
 * instruction before it, so a long path gets few. */
static void hold_at_sampled_instructions(const struct path *path, size_t length, size_t samples)
{
    uint64_t random = choose_seed("the instructions");
    size_t busy = 0;
    for (size_t i = 0; i < samples; i++) {
        size_t instruction = (i * length + random_below(&random, length)) / samples;
        struct hold hold = hold_at(path, instruction, i % 3);
        busy += hold.stop == STOP_HELD && hold.busy;
    }
    REQUIRE(busy >= samples / 4, "Only %zu of %zu holds were in the library", busy, samples);
}

static void hold_at_every_instruction(const struct path *path)
{
    begin();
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
TEST_PATH(a_store_survives_a_handshake, run_store, take_old_value, check_stored, .sets_busy = true)
TEST_PATH(a_store_of_null_survives_a_handshake, run_store_of_null, take_old_value, check_cleared,
          .sets_busy = true)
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

#define TEST_PRIVATE_ALLOCATION(name, run)                                                         \
    Test(fast_paths, name##_survives_a_handshake_at_any_instruction)                               \
    {                                                                                              \
        allocation = new_struct;                                                                   \
        hold_at_every_instruction(&(struct path){run, .check = check_allocated});                  \
    }

TEST_PRIVATE_ALLOCATION(allocation_from_a_nurserys_run, run_allocation_from_run)
TEST_PRIVATE_ALLOCATION(allocation_from_scattered_cells, run_allocation_from_scattered_cells)
TEST_PATH(a_store_to_a_private_slot_survives_a_handshake, run_store_to_private_slot,
          .check = check_private_list, .sets_busy = true)

Test(fast_paths, publishing_survives_a_handshake_at_sampled_instructions, .init = begin)
{
    const struct path path = {run_escaping_store, NULL, check_private_list, true, true};
    hold_at_sampled_instructions(&path, hold_at(&path, SIZE_MAX, 0).instructions, 48);
}

Test(fast_paths, a_private_collection_survives_a_handshake_at_sampled_instructions, .init = begin)
{
    const struct path path = {run_private_collection, NULL, check_private_list, true, true};
    size_t length = 0;
    /* A cycle that retires the nursery puts the collection off. */
    AWAIT((length = hold_at(&path, SIZE_MAX, 0).instructions, has_stepped_through_collection));
    hold_at_sampled_instructions(&path, length, 6);
}

#endif
