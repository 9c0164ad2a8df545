/* Programs that switch stacks, and tell the collector in libgc's ways. */
#include "support.h"

#include <stdlib.h>
#include <ucontext.h>

enum { STACK = 256 * 1024 };

static void keep_token_through_cycles(void)
{
    void *volatile token = new_token(7);
    churn(2);
    collect_and_reuse();
    CHECK(is_token(token, 7));
}

static void *name_stack(void *base)
{
    GC_set_stackbottom(NULL, base);
    return NULL;
}

TEST(a_coroutine_keeps_its_objects_after_GC_set_stackbottom)
{
    static ucontext_t home, away;
    char *stack = malloc(STACK);
    struct GC_stack_base own, named, other = {stack + STACK};
    CHECK(stack && getcontext(&away) == 0);
    away.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK};
    away.uc_link = &home;
    makecontext(&away, keep_token_through_cycles, 0);
    GC_get_my_stackbottom(&own);
    GC_call_with_alloc_lock(name_stack, &other);
    GC_get_my_stackbottom(&named);
    CHECK(swapcontext(&home, &away) == 0);
    GC_call_with_alloc_lock(name_stack, &own);
    CHECK(named.mem_base == other.mem_base);
    free(stack);
}
