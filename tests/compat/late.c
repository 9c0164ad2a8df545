/* Code from a released header has no escape test. Here it is loaded while threads already hold
 * private objects. */
#include "released.h"
#include "support/privacy.h"

#include <dlfcn.h>

enum { ITEMS = 20, THREADS = 3 };

static typeof(released_store) *store;
static typeof(released_trade_lists) *trade_lists;
static kgc_ref *roots;

static void begin(void)
{
    start_kgc(UNDISTURBED ", verify");
    roots = new_roots(THREADS + 1);
}

TestSuite(late_loading, .init = begin);

/* The binary's run path leads to it. */
static void load_released_code(void)
{
    void *library = dlopen("released.so", RTLD_NOW);
    REQUIRE(library, "%s", dlerror());
    store = (typeof(store))dlsym(library, "released_store");
    trade_lists = (typeof(trade_lists))dlsym(library, "released_trade_lists");
    REQUIRE(store && trade_lists);
}

static NOINLINE void store_private_list(kgc_ref *root, void (*before_storing)(void))
{
    collect_privately(1);
    struct item *list = new_private_list(ITEMS);
    before_storing();
    REQUIRE(private_items(list) == ITEMS);
    store(root, list);
    REQUIRE(private_items(list) == 0);
}

static void go_on_with_both_kinds_of_code(const kgc_ref *root)
{
    wipe_stack();
    REQUIRE(trade_lists(&roots[THREADS], 20));
    drop_items(2 * MIB);
    check_list(kgc_load(root), ITEMS);
}

Test(late_loading, its_stores_publish_and_private_collections_end)
{
    become_private();
    store_private_list(roots, load_released_code);
    uint64_t collections = stats_now().private_collections;
    go_on_with_both_kinds_of_code(roots);
    cr_assert_eq(stats_now().private_collections, collections);
    cr_assert_not(is_private_object(new_item(0)));
}

static pthread_barrier_t barrier;

static void *wait_at_barrier(void *unused)
{
    pthread_barrier_wait(&barrier);
    return unused;
}

static void meet(void)
{
    kgc_call_blocking(wait_at_barrier, NULL);
}

static void await_loading(void)
{
    meet();
    meet();
}

/* One thread's first cycle would publish the objects of another. */
static void *hold_private_list(void *root)
{
    become_private();
    meet();
    store_private_list(root, await_loading);
    meet();
    go_on_with_both_kinds_of_code(root);
    return NULL;
}

Test(late_loading, its_stores_publish_on_threads_that_did_not_load_it)
{
    pthread_t threads[THREADS];
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    for (size_t i = 0; i < THREADS; i++)
        threads[i] = start_thread(hold_private_list, &roots[i]);
    meet();
    meet();
    load_released_code();
    meet();
    meet();
    for (size_t i = 0; i < THREADS; i++)
        join_thread(threads[i]);
}
