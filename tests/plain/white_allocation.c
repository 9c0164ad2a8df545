/* Objects that are allocated during a major marking. moves.c has them stored in every place. */
#include "calls.h"

static void **root;
static uintptr_t hidden;

static void call_apart(const kgc_cycle *cycle, void *function)
{
    (void)cycle;
    run_apart(*(void (**)(void))function);
}

static void make_garbage(void)
{
    hidden = hide(new_victim());
}

TestBothWays(objects_allocated_white, are_freed_by_the_cycle_that_they_die_in)
{
    static void (*function)(void) = make_garbage;
    start_plain("");
    new_plain_roots(1);
    add_callback(KGC_EVENT_PAUSE_START, call_apart, (void *)&function);
    run_cycle(KGC_CYCLE_MAJOR);
    cr_assert(hidden && is_freed(hidden));
}

static void make_leaf(void)
{
    hidden = hide(new_leaf_victim());
}

static void ask_once(const kgc_cycle *cycle, void *marks)
{
    (void)cycle;
    if (hidden)
        return;
    run_apart(make_leaf);
    if (marks)
        kgc_mark(reveal(hidden));
    else
        REQUIRE(kgc_is_marked(reveal(hidden)));
}

static void require_answer_to_stand(void *marks)
{
    is_tracking = true;
    start_plain("");
    new_plain_roots(1);
    add_callback(KGC_EVENT_MARKING, ask_once, marks);
    run_cycle(KGC_CYCLE_MAJOR);
    check_victim(reveal(hidden));
}

Test(objects_allocated_white, survive_if_a_constraint_has_marked_them)
{
    require_answer_to_stand(&hidden);
}

Test(objects_allocated_white, survive_if_a_constraint_was_told_that_they_are_marked)
{
    require_answer_to_stand(NULL);
}

static size_t victims;
static atomic_bool is_in_pause;

static void note_pause(const kgc_cycle *cycle, void *unused)
{
    (void)cycle;
    (void)unused;
    is_in_pause = true;
}

static void make_holder(void)
{
    *root = new_plain(sizeof(void *));
}

/* The holder gives the next cycle a block to protect. */
static void start_with_holder(void)
{
    is_tracking = true;
    start_plain("");
    root = new_plain_roots(1);
    run_apart(make_holder);
    add_callback(KGC_EVENT_PAUSE_START, note_pause, NULL);
}

static void store_victim(void)
{
    *(void **)*root = new_leaf_victim();
    victims++;
}

/* Only the first, so that its page is clean ever after. */
static void store_before_protection(void)
{
    if (!is_in_pause && !victims)
        run_apart(store_victim);
}

Test(objects_allocated_white, survive_in_a_page_that_is_protected_just_after_the_store)
{
    start_with_holder();
    before_protecting = store_before_protection;
    run_cycle(KGC_CYCLE_MAJOR);
    cr_assert_eq(victims, 1);
    check_victim(*(void **)*root);
}

static atomic_int tracings_beside_program;

static void note_tracing(const void *object, kgc_tracer *tracer)
{
    (void)object;
    (void)tracer;
    tracings_beside_program += !is_in_pause;
}

static void make_tail(void)
{
    kgc_layout layout = {.name = "tail", .size = sizeof(kgc_ref), .trace = note_tracing};
    hidden = hide(kgc_new_fixed(kgc_make_type(&layout, sizeof layout)));
}

static void put_new_head_before_tail(void)
{
    void **head = new_plain(sizeof *head);
    *head = reveal(hidden);
}

static void lead_once(void)
{
    before_protecting = NULL;
    run_apart(put_new_head_before_tail);
}

Test(objects_allocated_white, let_tracing_in_before_any_root_leads_to_them)
{
    start_with_holder();
    run_apart(make_tail);
    before_protecting = lead_once;
    run_cycle(KGC_CYCLE_MAJOR);
    cr_assert_eq(tracings_beside_program, 1);
}
