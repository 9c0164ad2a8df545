#include "plain/foreign_stacks.h"

#include "marking/marking.h"
#include "objects/plain.h"
#include "os/report.h"
#include "plain/roots.h"
#include "threads/mutator.h"

static void mark_object(void *unused, uintptr_t word_address, uintptr_t object)
{
    (void)unused;
    (void)word_address;
    marking_reach(object);
}

static void mark_root_range(struct range range)
{
    visit_plain_words(range, mark_object, NULL);
    plain_roots_remember(range);
}

static void mark_mapped_part(struct stack_bounds stack)
{
    mark_root_range((struct range){os_lowest_mapped(stack), stack.high});
}

/* Only swapcontext tells where the thread left it. */
static void mark_own_stack(const struct mutator *mutator)
{
    struct stack_bounds stack = mutator->stack;
    uintptr_t left_at = load_relaxed(&mutator->foreign.left_at);
    if (stack_holds(stack, left_at))
        stack.low = left_at;
    mark_mapped_part(stack);
}

/* A name that is out of date may lie beyond a guard page, or beyond nothing at all. */
static bool mark_named_stack(const struct mutator *mutator, uintptr_t top, kgc_stack_finder_ *find)
{
    struct kgc_named_stacks_ named = find(mutator->thread, (const void *)top);
    uintptr_t end = (uintptr_t)named.end;
    if (end <= top || (end > mutator->stack.low && end <= mutator->stack.high) ||
        !os_is_readable((struct stack_bounds){top, end}))
        return false;
    mark_root_range((struct range){top, end});
    if (named.has_other && named.other_size)
        mark_mapped_part((struct stack_bounds){(uintptr_t)named.other_start,
                                               (uintptr_t)named.other_start + named.other_size});
    else if (named.has_other)
        mark_own_stack(mutator);
    return true;
}

/* Returns false if nothing tells where the stack ends. A program that names its stacks also makes
 * roots of those that are not running, the thread's own among them. */
static bool mark_stacks_of(const struct mutator *mutator, kgc_stack_finder_ *find)
{
    uintptr_t top = load_relaxed(&mutator->foreign.top);
    if (!top)
        return false;
    uintptr_t object = allocated_object_at(top);
    if (object) {
        marking_reach(object);
        mark_root_range((struct range){top, object + shape_size(object_shape(object))});
    } else if (!plain_roots_hold(top)) {
        return mark_named_stack(mutator, top, find);
    }
    mark_own_stack(mutator);
    return true;
}

static void mark_word(void *unused, uintptr_t address)
{
    uintptr_t object = allocated_object_at(address);
    if (object)
        mark_object(unused, 0, object);
}

static void mark_from_all_memory(void)
{
    struct stack_roots found = {0};
    if (!foreign_search(&found))
        fatal("a thread is on a stack that kgc does not know, and searching the program's memory "
              "for its pointers failed. That needs /proc. Name the stack with GC_set_stackbottom.");
    stack_roots_visit(&found, mark_word, NULL);
    stack_roots_free(&found);
}

void mark_foreign_stacks(kgc_stack_finder_ *find)
{
    bool needs_search = false;
    for (struct mutator *mutator = first_mutator(); mutator; mutator = mutator->next) {
        if (foreign_hold_if_left_out(&mutator->foreign))
            needs_search |= !mark_stacks_of(mutator, find);
    }
    if (needs_search)
        mark_from_all_memory();
    foreign_release_all();
}
