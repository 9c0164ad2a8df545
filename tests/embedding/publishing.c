/* Every way in which a private object can leave its thread's stack publishes all that it leads to.
 * Otherwise the next private collection would free it. */
#include "support/fibers.h"
#include "support/privacy.h"
#include "support/process.h"

enum { ITEMS = 20 };
enum { SLOT, HOLDER, KEY, KEEPER, ROOT_COUNT };

static kgc_ref *roots;

static void begin(void)
{
    start_kgc(UNDISTURBED ", verify");
    roots = new_roots(ROOT_COUNT);
    kgc_store(&roots[KEY], new_item(0));
    become_private();
}

TestSuite(publishing, .init = begin);

struct route {
    void *(*make_holder)(void); /* it is published first */
    void (*put)(void *list);
    void *(*get)(void);
    bool is_weak;
};

static void *holder(void)
{
    return kgc_load(&roots[HOLDER]);
}

static void *key(void)
{
    return kgc_load(&roots[KEY]);
}

static NOINLINE void send_list(const struct route *route)
{
    struct item *list = new_private_list(ITEMS);
    route->put(list);
    REQUIRE(private_items(list) == 0, "%zu items are still private", private_items(list));
    if (route->is_weak)
        kgc_store(&roots[KEEPER], list);
}

static void test_route(const struct route *route)
{
    if (route->make_holder)
        kgc_store(&roots[HOLDER], route->make_holder());
    collect_privately(1);
    send_list(route);
    wipe_stack();
    collect_privately(2);
    check_list(route->get(), ITEMS);
}

/* The arguments are the holder, a statement that hands `list` over, and how to get it back. */
#define TEST_ANY_ROUTE(name, is_weak, make, put, get)                                              \
    static void *make_for_##name(void)                                                             \
    {                                                                                              \
        return make;                                                                               \
    }                                                                                              \
    static void put_by_##name(void *list)                                                          \
    {                                                                                              \
        put;                                                                                       \
    }                                                                                              \
    static void *get_by_##name(void)                                                               \
    {                                                                                              \
        return get;                                                                                \
    }                                                                                              \
    Test(publishing, name##_publishes)                                                             \
    {                                                                                              \
        test_route(&(struct route){make_for_##name, put_by_##name, get_by_##name, is_weak});       \
    }
#define TEST_ROUTE(name, ...) TEST_ANY_ROUTE(name, false, __VA_ARGS__)
#define TEST_WEAK_ROUTE(name, ...) TEST_ANY_ROUTE(name, true, __VA_ARGS__)
#define TEST_FIELD(name, make) TEST_ROUTE(name, make, kgc_store(holder(), list), kgc_load(holder()))

/* ---- Stores ---- */

static void *aged(void *object)
{
    kgc_collect();
    return object;
}

/* A private array whose last slot holds the list. */
static kgc_ref *boxed(void *list, size_t count)
{
    kgc_ref *box = NULL;
    while (!is_private_object(box = kgc_new_refs(count)))
        REQUIRE(box);
    kgc_store(&box[count - 1], list);
    return box;
}

static void *unboxed(const kgc_ref *box, size_t count)
{
    return kgc_load(&box[count - 1]);
}

TEST_ROUTE(a_store_to_a_root, NULL, kgc_store(roots, list), kgc_load(roots))
TEST_ROUTE(a_store_of_a_value, NULL, kgc_store_value(roots, list), kgc_load_value(roots))
TEST_FIELD(a_store_to_a_published_object, new_private_list(1))
TEST_FIELD(a_store_to_an_old_object, aged(new_item(0)))
TEST_FIELD(a_store_to_a_large_object, kgc_new_refs(MIB))
TEST_FIELD(a_store_to_a_fixed_object, kgc_new_fixed(item_type))
TEST_ROUTE(a_store_to_the_end_of_a_published_array, boxed(NULL, 1000),
           kgc_store((kgc_ref *)holder() + 999, list), unboxed(holder(), 1000))
TEST_ROUTE(a_store_of_an_array, NULL, kgc_store(roots, boxed(list, 1000)),
           unboxed(kgc_load(roots), 1000))
TEST_ROUTE(an_exchange, NULL, kgc_exchange(roots, list), kgc_load(roots))
TEST_ROUTE(a_compare_exchange, NULL, REQUIRE(kgc_compare_exchange(roots, NULL, list)),
           kgc_load(roots))
TEST_ROUTE(copying_references, kgc_new_refs(3), kgc_copy_refs(holder(), boxed(list, 3), 3),
           unboxed(holder(), 3))
TEST_WEAK_ROUTE(resizing_to_a_large_array, NULL, REQUIRE(kgc_resize(boxed(list, 3), MIB)),
                kgc_load(&roots[KEEPER]))
TEST_ROUTE(a_store_of_a_resized_array, NULL, kgc_store(roots, kgc_resize(boxed(list, 3), 40)),
           unboxed(kgc_load(roots), 3))

/* ---- Handles, pins, weak references and finalizers ---- */

static kgc_handle *handle;
static void *pinned;

TEST_ROUTE(a_new_handle, NULL, handle = kgc_handle_new(list), kgc_handle_get(handle))
TEST_ROUTE(setting_a_handle, (handle = kgc_handle_new(NULL), NULL), kgc_handle_set(handle, list),
           kgc_handle_get(handle))
TEST_ROUTE(a_pin, NULL, REQUIRE(kgc_pin(pinned = list) == 0), pinned)
TEST_WEAK_ROUTE(a_new_weak_reference, NULL, kgc_store(roots, kgc_new_weak(list)),
                kgc_weak_get(kgc_load(roots)))
TEST_WEAK_ROUTE(setting_a_weak_reference, kgc_new_weak(NULL), kgc_weak_set(holder(), list),
                kgc_weak_get(holder()))
TEST_WEAK_ROUTE(an_ephemerons_key, NULL, kgc_store(roots, kgc_new_ephemeron(list, key())),
                kgc_ephemeron_key(kgc_load(roots)))
TEST_ROUTE(an_ephemerons_value, NULL, kgc_store(roots, kgc_new_ephemeron(key(), list)),
           kgc_ephemeron_value(kgc_load(roots)))
TEST_ROUTE(setting_an_ephemerons_value, kgc_new_ephemeron(key(), NULL),
           REQUIRE(kgc_ephemeron_set_value(holder(), list)), kgc_ephemeron_value(holder()))
TEST_ROUTE(a_tables_value, kgc_new_weak_table(),
           REQUIRE(kgc_weak_table_set(holder(), key(), list) == 0),
           kgc_weak_table_get(holder(), key()))
TEST_WEAK_ROUTE(a_tables_key, kgc_new_weak_table(),
                REQUIRE(kgc_weak_table_set(holder(), list, list) == 0),
                kgc_weak_table_get(holder(), kgc_load(&roots[KEEPER])))

static void revive(void *object, void *unused)
{
    (void)unused;
    kgc_store(roots, object);
}

TEST_WEAK_ROUTE(a_finalizer, NULL, REQUIRE(kgc_add_finalizer(list, revive, NULL)),
                kgc_load(&roots[KEEPER]))
TEST_WEAK_ROUTE(an_ordered_finalizer, NULL, REQUIRE(kgc_add_ordered_finalizer(list, revive, NULL)),
                kgc_load(&roots[KEEPER]))

/* ---- Traced types ---- */

static void trace_first_word(const void *object, kgc_tracer *tracer)
{
    kgc_trace_slots(tracer, object, 1);
}

static kgc_ref *new_traced(void *target)
{
    const kgc_type *type =
        kgc_make_type(&(kgc_layout){.size = 24, .trace = trace_first_word}, sizeof(kgc_layout));
    kgc_ref *traced = NULL;
    while (!is_private_object(traced = kgc_new(type)))
        REQUIRE(traced);
    kgc_store(traced, target);
    return traced;
}

TEST_ROUTE(a_store_of_a_traced_object, NULL, kgc_store(roots, new_traced(list)),
           kgc_load(kgc_load(roots)))

static NOINLINE kgc_ref *new_traced_list(void)
{
    return new_traced(new_private_list(ITEMS));
}

Test(publishing, a_traced_object_on_the_stack_keeps_its_private_objects)
{
    kgc_ref *traced = new_traced_list();
    wipe_stack();
    collect_privately(2);
    check_list(kgc_load(traced), ITEMS);
}

/* ---- Threads ---- */

static kgc_thread *thread;
static atomic_bool may_return;

static void *return_later(void *list)
{
    AWAIT(may_return);
    return list;
}

static void *join_returner(void)
{
    may_return = true;
    return kgc_thread_join(thread);
}

TEST_ROUTE(starting_a_thread, NULL, thread = kgc_thread_start(return_later, list, NULL),
           join_returner())

static void *return_private_list(void *unused)
{
    (void)unused;
    become_private();
    collect_privately(1);
    return new_private_list(ITEMS);
}

Test(publishing, a_threads_result_is_published)
{
    struct item *list = kgc_thread_join(kgc_thread_start(return_private_list, NULL, NULL));
    cr_assert_eq(private_items(list), 0);
    collect_privately(2);
    collect_and_churn(2);
    check_list(list, ITEMS);
}

static void *exit_with_private_list(void *disguised)
{
    *(uintptr_t *)disguised = ~(uintptr_t)return_private_list(NULL);
    return NULL;
}

Test(publishing, a_thread_that_exits_leaves_its_private_objects_to_the_collector)
{
    uint64_t before = live_after_collecting();
    uintptr_t list = 0;
    run_in_thread(exit_with_private_list, &list);
    cr_assert_not(is_private_object(undisguise(list)));
    cr_assert_lt(live_after_collecting(), before + 16 * KIB);
}

static void *move_tail_to_root(void *box)
{
    struct item *item = box;
    kgc_store(roots, kgc_load(&item->next));
    kgc_store(&item->next, NULL);
    return NULL;
}

static NOINLINE struct item *new_box(void)
{
    return new_private_list(ITEMS + 1);
}

Test(publishing, nothing_is_lost_when_a_new_thread_is_handed_a_plain_pointer)
{
    collect_privately(1);
    struct item *box = new_box();
    run_in_thread(move_tail_to_root, box);
    wipe_stack();
    drop_items(4 * MIB);
    check_list(kgc_load(roots), ITEMS);
    kgc_keep_alive(box);
}

/* As a pool's worker gets its task, against the first rule. */
static _Atomic(struct item *) task;
static atomic_bool is_ready;

static NOINLINE void store_private_list(kgc_ref *slot)
{
    struct item *list = new_private_list(ITEMS);
    kgc_store(slot, list);
    REQUIRE(private_items(list) == 0);
}

static void *work_on_task(void *unused)
{
    become_private();
    collect_privately(1);
    is_ready = true;
    AWAIT(task);
    store_private_list(&task->next);
    wipe_stack();
    collect_privately(2);
    return unused;
}

Test(publishing, a_store_to_another_threads_private_object_publishes)
{
    pthread_t worker = start_thread(work_on_task, NULL);
    AWAIT(is_ready);
    struct item *box = new_private_list(1);
    task = box;
    join_thread(worker);
    check_list(kgc_load(&box->next), ITEMS);
}

static void use_list_in_child(const void *list)
{
    collect_privately(2);
    collect_and_churn(2);
    check_list(list, ITEMS);
}

Test(publishing, private_objects_live_on_in_both_processes_after_fork)
{
    SKIP_UNDER_TSAN("the child starts a collector");
    collect_privately(1);
    struct item *list = new_private_list(ITEMS);
    pass_in_child(use_list_in_child, list, "the child");
    use_list_in_child(list);
}

/* ---- Fibers ---- */

static void hold_list_while_parked(struct fiber *self)
{
    struct item *list = new_private_list(ITEMS);
    yield_fiber(self);
    REQUIRE(private_items(list) == 0);
    check_list(list, ITEMS);
}

static void *resume(void *fiber)
{
    resume_fiber(fiber);
    return NULL;
}

static struct fiber *park_fiber_and_collect(void)
{
    struct fiber *fiber = new_fiber(hold_list_while_parked, 0);
    resume_fiber(fiber);
    wipe_stack();
    collect_privately(2);
    return fiber;
}

Test(publishing, a_parked_fiber_keeps_its_objects)
{
    struct fiber *fiber = park_fiber_and_collect();
    resume_fiber(fiber);
    cr_assert(fiber->has_ended);
}

Test(publishing, a_fiber_takes_its_objects_to_another_thread)
{
    struct fiber *fiber = park_fiber_and_collect();
    run_in_thread(resume, fiber);
    cr_assert(fiber->has_ended);
}

static void collect_on_fiber(struct fiber *self)
{
    struct item *list = new_private_list(ITEMS + self->number);
    collect_privately(2);
    check_list(list, ITEMS + self->number);
}

Test(publishing, a_collection_on_a_fiber_spares_the_objects_of_both_stacks)
{
    struct item *list = new_private_list(ITEMS);
    resume_fiber(new_fiber(collect_on_fiber, 1));
    check_list(list, ITEMS);
}

/* ---- Plain memory, whose stores have no barrier ---- */

static NOINLINE void put_behind_plain_object(void **plain)
{
    struct item *fixed = kgc_new_fixed(item_type);
    kgc_store(&fixed->next, new_list(ITEMS));
    *plain = fixed;
}

Test(publishing, the_first_plain_object_ends_private_collection)
{
    collect_privately(1);
    struct item *list = new_private_list(ITEMS);
    void **plain = kgc_new_plain(sizeof *plain);
    uint64_t before = stats_now().private_collections;
    put_behind_plain_object(plain);
    wipe_stack();
    drop_items(4 * MIB);
    cr_assert_eq(stats_now().private_collections, before);
    cr_assert_eq(private_items(list), 0);
    collect_and_churn(2);
    check_list(list, ITEMS);
    check_list(kgc_load(*plain), ITEMS);
}
