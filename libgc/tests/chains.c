/* Long chains of described objects. If each link cost a walk of them all, these would not end. */
#include "support.h"

#include <gc/gc_mark.h>
#include <gc/gc_typed.h>

struct node {
    struct node *side;
    struct node *next;
    uintptr_t number;
};

static struct node *new_typed(void)
{
    static GC_descr descriptor;
    if (!descriptor)
        descriptor = GC_make_descriptor(&(GC_word){3}, 2);
    struct node *node = GC_malloc_explicitly_typed(sizeof *node, descriptor);
    CHECK(node);
    return node;
}

/* It grows at its head, so each link leads to an earlier object. */
static NOINLINE struct node *new_chain(uintptr_t length, uintptr_t period, bool has_sides)
{
    struct node *head = NULL;
    GC_disable();
    for (uintptr_t number = 1; number <= length; number++) {
        struct node *node = number % period ? GC_malloc(sizeof *node) : new_typed();
        CHECK(node);
        *node = (struct node){has_sides ? new_typed() : NULL, head, number};
        head = node;
    }
    GC_enable();
    return head;
}

static void check_chain(uintptr_t length, uintptr_t period, bool has_sides)
{
    const struct node *node = new_chain(length, period, has_sides);
    collect();
    for (; length; length--, node = node->next) {
        CHECK(node->number == length && GC_is_marked(node));
        CHECK(!has_sides || GC_is_marked(node->side));
    }
}

TEST(typed_and_untyped_objects_can_alternate_in_a_long_chain)
{
    check_chain(500000, 2, false);
}

TEST(a_chain_can_leave_many_typed_objects_waiting_to_be_scanned)
{
    check_chain(50000, 1, true);
}
