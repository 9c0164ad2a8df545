/* What a minor cycle does while a major one is under way, and what it leaves to that one. */
#include "scenario.h"

enum { BALLAST, OLD_KEY, OLD_EPHEMERON, OLD_TARGET, OLD_WEAK, YOUNG_WEAK, DOOMED, ORPHAN };

static uint64_t round_number;

static void ignore(void *object, void *data)
{
    (void)object, (void)data;
}

static void make_old_objects(void)
{
    set_root(BALLAST, new_list(4 * MIB / ITEM_CELL));
    set_root(OLD_KEY, new_item(0));
    set_root(OLD_EPHEMERON, made(kgc_new_ephemeron(root(OLD_KEY), NULL)));
    watch(OLD_WEAK, NULL);
}

static void make_young_objects(void)
{
    struct item *doomed = watch(DOOMED, new_item(0));
    set_root(ORPHAN, made(kgc_new_ephemeron(doomed, new_item(0))));
    made(kgc_add_finalizer(doomed, ignore, NULL));
    REQUIRE(kgc_ephemeron_set_value(root(OLD_EPHEMERON), new_item(round_number)));
    set_root(OLD_TARGET, new_item(round_number));
    kgc_weak_set(root(OLD_WEAK), root(OLD_TARGET));
    watch(YOUNG_WEAK, root(OLD_KEY));
}

static void check_survivors(void)
{
    REQUIRE(value_of(kgc_ephemeron_value(root(OLD_EPHEMERON))) == round_number);
    REQUIRE(watched(OLD_WEAK) == root(OLD_TARGET) && value_of(root(OLD_TARGET)) == round_number);
    REQUIRE(watched(YOUNG_WEAK) == root(OLD_KEY));
}

static size_t finalized;

static void run_finalizers(void)
{
    finalized = kgc_run_finalizers(SIZE_MAX);
}

static void check_casualties(void)
{
    REQUIRE(has_died(DOOMED) && !kgc_ephemeron_value(root(ORPHAN)));
}

/* Returns whether the young objects were born and found dead within one major cycle. */
static bool play_round(void)
{
    round_number++;
    AWAIT(running_major());
    uint64_t major = running_major();
    apart(make_young_objects);
    run_cycle(KGC_CYCLE_MINOR);
    apart(run_finalizers);
    bool was_inside = finalized && major && running_major() == major;
    if (finalized)
        apart(check_casualties);
    apart(check_survivors);
    run_cycle(KGC_CYCLE_MAJOR);
    apart(check_casualties);
    apart(check_survivors);
    size_t earlier = finalized;
    apart(run_finalizers);
    REQUIRE(earlier + finalized == 1);
    return was_inside;
}

Test(nesting, a_minor_cycle_inside_a_major_one_clears_and_finalizes_just_the_young_dead)
{
    begin_test(HEAP "stress_collect, " HOSTILE);
    apart(make_old_objects);
    AWAIT(play_round());
}
