/* The verifier reports each kind of damage. */
#include "internal/stage.h"
#include "memory/ref.h"
#include "objects/span.h"
#include "support/process.h"

static struct item *elder;
static struct item *child;

static void make_elder(void)
{
    kgc_store(&roots[0], elder = new_item(1));
}

static void give_elder_a_child(void)
{
    kgc_store(&elder->next, child = new_item(2));
}

struct damage {
    void (*inflict)(void);
};

static void damage_and_verify(const void *damage)
{
    set_stage();
    act(A, make_elder);
    collect_with(minor_cycle);
    act(A, give_elder_a_child);
    collect_with(verify_everything);
    ((const struct damage *)damage)->inflict();
    collect_with(verify_everything);
}

static void require_report(void (*inflict)(void), const char *words)
{
    SKIP_UNDER_TSAN("threads in a forked child");
    struct outcome outcome = run_in_child(damage_and_verify, &(struct damage){inflict});
    require_abort_with_message(&outcome);
    cr_assert(strstr(outcome.errors, words), "%s", outcome.errors);
}

static void clean_card(void)
{
    *card_of(heap.cards[0], (uintptr_t)elder) = 0;
    *card_of(heap.cards[1], (uintptr_t)elder) = 0;
}

Test(verifier, reports_an_edge_that_no_card_remembers)
{
    require_report(clean_card, "card is clean");
}

static void point_at_free_cell(void)
{
    elder->next.word_ += (uintptr_t)10 * ITEM_CELL;
}

Test(verifier, reports_a_reference_to_a_free_cell)
{
    require_report(point_at_free_cell, "not an allocated object");
}

static void strip_colour(void)
{
    elder->next.word_ = ref_address(elder->next);
}

Test(verifier, reports_a_reference_with_no_colour)
{
    require_report(strip_colour, "field next of struct item");
}

static void condemn_child(void)
{
    bitmap_set(heap.white[MAJOR], (uintptr_t)child);
    span_of((uintptr_t)child)->is_unswept = true;
}

Test(verifier, reports_a_reachable_object_that_is_white)
{
    require_report(condemn_child, "marking missed");
}

static void overrun_header(void)
{
    memset((char *)child - HEADER, 0xee, HEADER);
}

Test(verifier, reports_a_header_that_was_overrun)
{
    require_report(overrun_header, "bad header");
}
