/* References in fixed objects whose pages are merged. */
#include "support/kernel.h"
#include "support/objects.h"

struct holder {
    kgc_ref item;
    KGC_REF(struct holder) next;
    uint64_t filler[9];
};
KGC_DEFINE_TYPE(holder_type, struct holder, item, next);

enum { HOLDERS = 3000, ONE_IN = 10 };

/* Each kind of object starts with the two references of a holder. */
static void *(*new_holder)(size_t number);

static void *new_typed_holder(size_t number)
{
    return number % 2 ? kgc_new_fixed(&holder_type)
                      : kgc_new_fixed_array(&holder_type, 1 + number % 3);
}

static void *new_plain_holder(size_t number)
{
    return kgc_new_fixed_refs(8 + number % 20);
}

static void *make_chain(void *root)
{
    uint64_t random = 1;
    kgc_ref *all = kgc_new_refs(HOLDERS * ONE_IN);
    REQUIRE(all);
    for (size_t i = 0; i < HOLDERS * ONE_IN; i++)
        kgc_store(&all[i], new_holder(i));
    for (size_t i = HOLDERS; i-- > 0;) {
        struct holder *holder = kgc_load(&all[i * ONE_IN + random_below(&random, ONE_IN)]);
        REQUIRE(holder);
        kgc_store(&holder->item, new_item(i));
        KGC_STORE(&holder->next, kgc_load(root));
        kgc_store(root, holder);
    }
    return NULL;
}

/* Checks that the items count up from `first`, and puts young ones in their place. */
static void renew_items(kgc_ref *root, uint64_t first)
{
    uint64_t value = first;
    for (struct holder *at = kgc_load(root); at; at = KGC_LOAD(&at->next), value++) {
        REQUIRE(value_of(kgc_load(&at->item)) == value);
        kgc_store(&at->item, new_item(value + 1));
    }
    REQUIRE(value == first + HOLDERS);
}

static kgc_ref *merge_chain(const char *options, void *(*allocate)(size_t number))
{
    start_kgc(options);
    new_holder = allocate;
    kgc_ref *root = new_roots(1);
    run_in_thread(make_chain, root);
    COLLECT_UNTIL(stats_now().merged_bytes >= MIB);
    return root;
}

Test(merging, keeps_young_targets_of_merged_objects_through_minor_cycles)
{
    need_merging();
    kgc_ref *root = merge_chain("max_heap=128m, scribble, verify", new_typed_holder);
    for (uint64_t round = 0; round < 3; round++) {
        renew_items(root, round);
        churn_through_minor_cycles(1);
    }
    cr_assert_gt(stats_now().merged_bytes, 0);
    renew_items(root, 3);
}

static void renew_through_evacuations(kgc_ref *root)
{
    uint64_t goal = stats_now().evacuations + 6;
    for (uint64_t round = 0; stats_now().evacuations < goal; round++)
        renew_items(root, round);
}

Test(merging, heals_references_in_objects_that_are_merged_and_unmerged_in_turn)
{
    need_merging();
    renew_through_evacuations(
        merge_chain("max_heap=128m, stress_collect, " HOSTILE, new_typed_holder));
}

Test(merging, passes_the_check_option)
{
    need_merging();
    kgc_ref *root = merge_chain("max_heap=128m, check, stress_evacuate", new_typed_holder);
    for (uint64_t round = 0; round < 4; round++) {
        renew_items(root, round);
        collect_and_churn(1);
    }
}

Test(merging, takes_arrays_of_references_with_user_faults_alone)
{
    need_user_faults();
    renew_through_evacuations(merge_chain(
        "max_heap=128m, userfaultfd=user_only, stress_collect, " HOSTILE, new_plain_holder));
}
