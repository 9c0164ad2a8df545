#include "support.h"

#include <gc/gc_mark.h>

static GC_hidden_pointer hidden[MANY];
static GC_push_other_roots_proc push_earlier_roots;

static NOINLINE void hide_tokens(void)
{
    for (int i = 0; i < MANY; i++)
        hidden[i] = GC_HIDE_POINTER(new_token(i + 1));
}

static void add_hook(GC_push_other_roots_proc hook)
{
    push_earlier_roots = GC_get_push_other_roots();
    GC_set_push_other_roots(hook);
}

static void set_bits(void)
{
    for (int i = 0; i < MANY; i++) {
        GC_set_mark_bit(GC_REVEAL_POINTER(hidden[i]));
        CHECK(GC_is_marked(GC_REVEAL_POINTER(hidden[i])));
    }
    push_earlier_roots();
}

TEST(a_mark_bit_that_a_hook_sets_keeps_the_object)
{
    GC_disable();
    hide_tokens();
    add_hook(set_bits);
    GC_enable();
    churn(2);
    collect_and_reuse();
    for (int i = 0; i < MANY; i++)
        CHECK(is_token(GC_REVEAL_POINTER(hidden[i]), i + 1));
}

static void **volatile unscanned;

static void push_unless_marked(void)
{
    if (!GC_is_marked(unscanned)) {
        GC_set_mark_bit(unscanned);
        GC_push_all(unscanned, unscanned + MANY);
    }
    push_earlier_roots();
}

TEST(a_hook_sees_no_marks_but_its_own)
{
    unscanned = memset(GC_malloc_atomic(MANY * sizeof(void *)), 0, MANY * sizeof(void *));
    add_hook(push_unless_marked);
    for (int i = 0; i < MANY; i++)
        unscanned[i] = new_token(i + 1);
    collect_and_reuse();
    for (int i = 0; i < MANY; i++)
        CHECK(is_token(unscanned[i], i + 1));
}

static void *volatile kept[MANY];

static NOINLINE void make_kept_and_dead(void)
{
    for (int i = 0; i < MANY; i++) {
        kept[i] = new_token(i + 1);
        hidden[i] = GC_HIDE_POINTER(new_token(MANY + 1));
    }
}

static void *check_bits(void *unused)
{
    int dead = 0;
    for (int i = 0; i < MANY; i++) {
        dead += !GC_is_marked(GC_REVEAL_POINTER(hidden[i]));
        CHECK(GC_is_marked(kept[i]));
        GC_clear_mark_bit(kept[i]);
        CHECK(!GC_is_marked(kept[i]));
        GC_set_mark_bit(kept[i]);
        CHECK(GC_is_marked(kept[i]));
    }
    CHECK(dead >= MOST);
    return unused;
}

TEST(mark_bits_say_what_a_collection_found)
{
    make_kept_and_dead();
    collect();
    GC_call_with_alloc_lock(check_bits, NULL);
    CHECK(GC_is_marked(GC_malloc_uncollectable(40)));
}

struct census {
    int kept, dead, large;
};

enum { LARGE = 3 << 20 };

static void count_object(void *object, size_t size, void *data)
{
    struct census *census = data;
    CHECK(GC_base(object) == object && GC_size(object) == size);
    uintptr_t number = ~*(uintptr_t *)object;
    census->kept += number >= 1 && number <= MANY && kept[number - 1] == object;
    census->dead += number == MANY + 1;
    census->large += size >= LARGE;
}

static void *take_census(void *census)
{
    GC_enumerate_reachable_objects_inner(count_object, census);
    return NULL;
}

TEST(reachable_objects_can_be_enumerated)
{
    void *large = GC_malloc_atomic(LARGE);
    make_kept_and_dead();
    collect();
    struct census census = {0};
    GC_call_with_alloc_lock(take_census, &census);
    CHECK(census.kept == MANY && census.dead <= MANY - MOST && census.large == 1);
    GC_reachable_here(large);
}

static int censuses;

static void check_after_marking(GC_EventType event)
{
    if (event < GC_EVENT_MARK_END || event == GC_EVENT_PRE_STOP_WORLD ||
        event == GC_EVENT_POST_STOP_WORLD || event > GC_EVENT_POST_START_WORLD)
        return;
    struct census census = {0};
    take_census(&census);
    CHECK(census.kept == MANY && census.dead <= MANY - MOST);
    check_bits(NULL);
    censuses++;
}

TEST(the_events_after_marking_see_its_mark_bits)
{
    make_kept_and_dead();
    GC_set_on_collection_event(check_after_marking);
    collect();
    CHECK(censuses >= 6);
}

/* On kgc, some of these come while a cycle marks or sweeps. */
TEST(an_enumeration_is_right_at_any_time)
{
    make_kept_and_dead();
    collect();
    for (GC_word end = GC_get_gc_no() + 10; GC_get_gc_no() < end;) {
        for (int i = 0; i < 100; i++)
            CHECK(GC_malloc(4000));
        struct census census = {0};
        GC_call_with_alloc_lock(take_census, &census);
        CHECK(census.kept == MANY && census.dead <= MANY - MOST);
    }
}

static GC_hidden_pointer rescued[MANY];

static NOINLINE void hide_rescued(void)
{
    GC_disable();
    for (int i = 0; i < MANY; i++)
        rescued[i] = GC_HIDE_POINTER(new_token(i + 1));
    GC_enable();
}

static void rescue_at_mark_end(GC_EventType event)
{
    for (int i = 0; event == GC_EVENT_MARK_END && i < MANY; i++)
        GC_set_mark_bit(GC_REVEAL_POINTER(rescued[i]));
}

TEST(a_mark_bit_that_is_set_when_marking_ends_keeps_its_object)
{
    hide_rescued();
    GC_set_on_collection_event(rescue_at_mark_end);
    collect_and_reuse();
    for (int i = 0; i < MANY; i++)
        CHECK(is_token(GC_REVEAL_POINTER(rescued[i]), i + 1));
}
