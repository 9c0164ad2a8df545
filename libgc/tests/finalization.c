#include "support.h"

#include <gc/javaxfc.h>

typedef void registering(void *, GC_finalization_proc, void *, GC_finalization_proc *, void **);

static int finalized;
static bool has_run[2][MANY];
/* They hold no pointer, only something that is not zero. */
static uintptr_t short_links[MANY], long_links[MANY];

static void count(void *object, void *data)
{
    CHECK(is_token(data, ~*(uintptr_t *)object));
    finalized++;
}

static NOINLINE void make_counted(void)
{
    for (int i = 0; i < MANY; i++)
        GC_register_finalizer(new_token(i + 1), count, new_token(i + 1), NULL, NULL);
}

TEST(allocation_runs_finalizers_whose_data_is_kept)
{
    make_counted();
    churn(4);
    CHECK(finalized >= MOST && finalized <= MANY);
}

static int notices;

static void notice(void)
{
    notices++;
}

TEST(finalizers_can_wait_for_a_demand)
{
    GC_set_finalize_on_demand(1);
    GC_set_finalizer_notifier(notice);
    CHECK(!GC_should_invoke_finalizers());
    make_counted();
    collect_and_reuse();
    collect_and_reuse();
    CHECK(!finalized && notices && GC_should_invoke_finalizers());
    CHECK(GC_invoke_finalizers() >= MOST && finalized >= MOST);
}

static void forbid(void *object, void *data)
{
    CHECK(!object && !data);
}

TEST(a_finalizer_can_be_replaced_or_removed)
{
    for (int i = 0; i < MANY; i++) {
        void *object = new_token(1);
        GC_finalization_proc old = count;
        void *old_data = NULL;
        GC_register_finalizer(object, forbid, &finalized, &old, &old_data);
        CHECK(!old);
        GC_register_finalizer_no_order(object, i % 2 ? count : NULL, new_token(1), &old, &old_data);
        CHECK(old == forbid && old_data == &finalized);
    }
    collect();
    CHECK(finalized >= MOST / 2 && finalized <= MANY / 2);
}

TEST(all_finalizers_can_be_run_at_once)
{
    make_counted();
    GC_finalize_all();
    CHECK(finalized == MANY);
    collect();
    CHECK(finalized == MANY);
}

static void note(void *object, void *flag)
{
    (void)object;
    *(bool *)flag = true;
    finalized++;
}

enum shape { CHAIN, RING, SELF, RING_WITH_LINK };

static NOINLINE void make_pairs(registering *add, enum shape shape)
{
    for (int i = 0; i < MANY; i++) {
        void **first = GC_malloc(16);
        void **second = GC_malloc(16);
        first[0] = second;
        first[1] = shape == SELF ? first : NULL;
        second[0] = shape == RING || shape == RING_WITH_LINK ? first : NULL;
        if (shape == RING_WITH_LINK)
            CHECK(GC_register_disappearing_link(second) == GC_SUCCESS);
        add(first, note, &has_run[0][i], NULL, NULL);
        add(second, note, &has_run[1][i], NULL, NULL);
    }
}

static void expect_order(registering *add, enum shape shape)
{
    GC_disable();
    make_pairs(add, shape);
    GC_enable();
    collect();
    CHECK(finalized >= MOST && !memchr(has_run[1], true, MANY));
    collect();
    CHECK(finalized >= 2 * MOST);
}

TEST(ordered_finalizers_run_from_the_outside_in)
{
    expect_order(GC_register_finalizer, CHAIN);
}

TEST(an_order_can_ignore_pointers_to_self)
{
    expect_order(GC_register_finalizer_ignore_self, SELF);
}

TEST(a_link_breaks_a_ring_of_ordered_finalizers)
{
    expect_order(GC_register_finalizer, RING_WITH_LINK);
}

TEST(unordered_finalizers_run_in_a_ring)
{
    make_pairs(GC_register_finalizer_no_order, RING);
    collect();
    CHECK(finalized >= 2 * MOST);
}

static NOINLINE void make_linked(void **kept)
{
    for (int i = 0; i < MANY; i++) {
        kept[i] = new_token(i + 1);
        short_links[i] = long_links[i] = 1;
        CHECK(GC_general_register_disappearing_link((void **)&short_links[i], kept[i]) ==
              GC_SUCCESS);
        CHECK(GC_register_long_link((void **)&long_links[i], kept[i]) == GC_SUCCESS);
        GC_register_finalizer(kept[i], count, new_token(i + 1), NULL, NULL);
    }
}

TEST(short_links_go_before_finalizers_and_long_ones_after)
{
    void **kept = GC_malloc(MANY * sizeof *kept);
    make_linked(kept);
    churn(2);
    CHECK(!count_cleared(short_links) && !count_cleared(long_links) && !finalized);
    GC_set_finalize_on_demand(1);
    explicit_bzero(kept, MANY * sizeof *kept);
    collect();
    CHECK(count_cleared(short_links) >= MOST && !count_cleared(long_links));
    GC_invoke_finalizers();
    collect();
    CHECK(count_cleared(long_links) >= MOST);
}

TEST(links_can_be_moved_and_unregistered)
{
    void **kept = GC_malloc(MANY * sizeof *kept);
    static uintptr_t moved[MANY];
    make_linked(kept);
    void **first = (void **)short_links;
    CHECK(GC_general_register_disappearing_link(first, kept[0]) == GC_DUPLICATE);
    CHECK(GC_move_disappearing_link(first, first + 1) == GC_DUPLICATE);
    CHECK(GC_move_disappearing_link(first, first) == GC_SUCCESS);
    CHECK(GC_move_long_link(first, first) == GC_NOT_FOUND);
    for (int i = 0; i < MANY; i++) {
        moved[i] = 1;
        CHECK(GC_move_disappearing_link(first + i, (void **)&moved[i]) == GC_SUCCESS);
        CHECK(!GC_unregister_disappearing_link(first + i));
        CHECK(GC_unregister_long_link((void **)&long_links[i]));
    }
    explicit_bzero(kept, MANY * sizeof *kept);
    collect();
    collect();
    CHECK(count_cleared(moved) >= MOST && !count_cleared(short_links) &&
          !count_cleared(long_links));
}

static NOINLINE void link_from_garbage(void *target, GC_hidden_pointer *places)
{
    for (int i = 0; i < MANY; i++) {
        void **holder = GC_malloc_atomic(32);
        places[i] = GC_HIDE_POINTER(holder);
        CHECK(GC_general_register_disappearing_link(holder, target) == GC_SUCCESS);
    }
}

TEST(a_link_goes_with_the_object_that_holds_it)
{
    static GC_hidden_pointer places[MANY];
    void *target = new_token(1);
    link_from_garbage(target, places);
    collect();
    int left = 0;
    for (int i = 0; i < MANY; i++)
        left += GC_unregister_disappearing_link(GC_REVEAL_POINTER(places[i]));
    CHECK(left <= MANY - MOST && is_token(target, 1));
}
