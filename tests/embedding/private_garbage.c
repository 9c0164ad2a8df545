/* Hashes, weak references and finalizers in a program whose garbage is all private. */
#include "support/privacy.h"

enum { HASHED = 2000 };

static uintptr_t addresses[HASHED];
static uint32_t hashes[HASHED];

static NOINLINE void drop_hashed_items(void)
{
    for (size_t i = 0; i < HASHED; i++) {
        struct item *item = new_private_list(1);
        hashes[i] = kgc_identity_hash(item);
        addresses[i] = ~(uintptr_t)item;
    }
}

Test(private_garbage, a_freed_cell_does_not_pass_its_hash_on)
{
    /* With no scribble, only the hashes give a reason to wipe the cells. */
    start_kgc(UNDISTURBED ", scribble=off");
    become_private();
    collect_privately(1);
    struct item *kept = new_private_list(1);
    uint32_t hash = kgc_identity_hash(kept);
    drop_hashed_items();
    wipe_stack();
    size_t reused = 0;
    size_t inherited = 0;
    for (uint64_t goal = stats_now().private_collections + 2;
         stats_now().private_collections < goal;) {
        struct item *item = new_item(0);
        for (size_t i = 0; i < HASHED; i += 20) {
            reused += item == undisguise(addresses[i]);
            inherited += item == undisguise(addresses[i]) && kgc_identity_hash(item) == hashes[i];
        }
    }
    cr_assert_gt(reused, 0);
    cr_assert_eq(inherited, 0);
    cr_assert_eq(kgc_identity_hash(kept), hash);
}

static void count_run(void *object, void *runs)
{
    *(uint64_t *)runs += value_of(object);
}

static uint64_t runs;

static void *drop_watched_object(void *root)
{
    struct item *item = new_item(1);
    REQUIRE(kgc_add_finalizer(item, count_run, &runs));
    kgc_store(root, kgc_new_weak(item));
    return NULL;
}

Test(private_garbage, still_leads_to_cycles_for_finalizers_and_weak_references)
{
    SKIP_IF_SANITIZED();
    start_kgc(UNDISTURBED);
    kgc_ref *root = new_roots(1);
    become_private();
    run_in_thread(drop_watched_object, root);
    uint64_t before = cycles_so_far();
    for (double limit = seconds_now() + 60; !kgc_has_queued_finalizers(); drop_items(MIB))
        REQUIRE(seconds_now() < limit, "No cycle found the object dead");
    cr_assert_null(kgc_weak_get(kgc_load(root)));
    cr_assert_eq(kgc_run_finalizers(2), 1);
    cr_assert_eq(runs, 1);
    AWAIT(cycles_so_far() > before);
    kgc_stats stats = stats_now();
    cr_assert_gt(stats.privately_freed_bytes, stats.allocated_bytes / 10 * 9);
}
