#include "support.h"

static GC_ToggleRefStatus answer;
static int questions;
/* Disappearing links, which hold no pointer. */
static uintptr_t is_alive[MANY];

static GC_ToggleRefStatus give_answer(void *object)
{
    CHECK(is_token(object, 1));
    questions++;
    return answer;
}

static NOINLINE void add_toggles(void)
{
    for (int i = 0; i < MANY; i++) {
        void *object = new_token(1);
        is_alive[i] = true;
        GC_general_register_disappearing_link((void **)&is_alive[i], object);
        CHECK(GC_toggleref_add(object, i % 2) == GC_SUCCESS);
    }
}

static int count_dead(void)
{
    int dead = 0;
    for (int i = 0; i < MANY; i++)
        dead += !is_alive[i];
    return dead;
}

static void start_strong(void)
{
    answer = GC_TOGGLE_REF_STRONG;
    GC_set_toggleref_func(give_answer);
    CHECK(GC_get_toggleref_func() == give_answer);
    add_toggles();
    churn(2);
    collect_and_reuse();
    CHECK(!count_dead() && questions >= 3 * MANY);
}

TEST(a_toggle_reference_keeps_its_object_only_while_it_is_strong)
{
    start_strong();
    answer = GC_TOGGLE_REF_WEAK;
    collect();
    CHECK(count_dead() >= MOST);
    questions = 0;
    collect();
    CHECK(questions <= 2 * (MANY - MOST));
}

TEST(a_dropped_toggle_reference_is_not_asked_about_again)
{
    start_strong();
    answer = GC_TOGGLE_REF_DROP;
    collect();
    questions = 0;
    collect();
    CHECK(count_dead() >= MOST && !questions);
}

TEST(a_toggle_reference_needs_a_callback)
{
    add_toggles();
    collect();
    CHECK(count_dead() >= MOST);
}
