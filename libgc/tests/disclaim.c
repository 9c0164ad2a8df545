#include "support.h"

#include <gc/gc_disclaim.h>
#include <gc/gc_mark.h>
#include <stdlib.h>

static int calls;

/* It calls malloc, as a destructor may. */
static void finalize(void *object, void *data)
{
    void **words = object;
    CHECK(is_token(data, 7) && is_token(words[0], 1) && !words[1]);
    words[1] = strdup("finalized");
    free(words[1]);
    calls++;
}

static NOINLINE void *new_finalized(void)
{
    struct GC_finalizer_closure *closure = GC_malloc(sizeof *closure);
    *closure = (struct GC_finalizer_closure){finalize, new_token(7)};
    void **object = GC_finalized_malloc(16, closure);
    CHECK(GC_base(object) == object - 1 && !object[0] && !object[1]);
    object[0] = new_token(1);
    return object;
}

TEST(a_finalized_object_runs_its_closure_once_with_all_that_it_leads_to)
{
    GC_init_finalized_malloc();
    GC_init_finalized_malloc();
    GC_set_finalize_on_demand(1);
    void **kept = GC_malloc(MANY * sizeof *kept);
    for (int i = 0; i < MANY; i++)
        kept[i] = new_finalized();
    collect_and_reuse();
    CHECK(!calls);
    explicit_bzero(kept, MANY * sizeof *kept);
    collect_and_reuse();
    collect_and_reuse();
    CHECK(calls >= MOST && calls <= MANY);
}

TEST(allocation_runs_the_closures_of_finalized_objects)
{
    GC_init_finalized_malloc();
    GC_disable();
    for (int i = 0; i < MANY; i++)
        new_finalized();
    GC_enable();
    while (calls < MOST)
        churn(1);
    CHECK(calls <= MANY);
}

/* libgc also asks about free cells, whose second word is zero. */
struct node {
    void *unused;
    uintptr_t number;
    void *token;
};

static GC_hidden_pointer nodes[MANY];
static int asked[MANY];
static bool keeps;

static int disclaim(void *object)
{
    struct node *node = object;
    if (!node->number)
        return false;
    CHECK(!GC_is_marked(node) && is_token(node->token, node->number));
    asked[node->number - 1]++;
    calls++;
    if (!keeps)
        node->number = 0;
    return keeps;
}

static NOINLINE void make_nodes(void)
{
    int kind = (int)GC_new_kind(GC_new_free_list(), GC_DS_LENGTH, 1, 1);
    GC_register_disclaim_proc(kind, disclaim, 1);
    GC_disable();
    for (int i = 0; i < MANY; i++) {
        struct node *node = GC_generic_malloc(sizeof *node, kind);
        *node = (struct node){(void *)1, i + 1, new_token(i + 1)};
        nodes[i] = GC_HIDE_POINTER(node);
    }
    GC_enable();
}

TEST(a_disclaim_procedure_can_keep_an_object_for_a_cycle)
{
    keeps = true;
    make_nodes();
    collect_and_reuse();
    collect_and_reuse();
    CHECK(calls >= 2 * MOST);
    keeps = false;
    calls = 0;
    memset(asked, 0, sizeof asked);
    for (int i = 0; i < 3; i++)
        collect_and_reuse();
    CHECK(calls >= MOST);
    for (int i = 0; i < MANY; i++)
        CHECK(asked[i] <= 1);
}

static NOINLINE void link_to_tokens(uintptr_t *links)
{
    for (int i = 0; i < MANY; i++) {
        const struct node *node = GC_REVEAL_POINTER(nodes[i]);
        links[i] = 1;
        GC_general_register_disappearing_link((void **)&links[i], node->token);
    }
}

TEST(what_a_dead_object_protects_stays_reachable)
{
    static uintptr_t links[MANY];
    keeps = true;
    make_nodes();
    link_to_tokens(links);
    collect();
    CHECK(calls >= MOST);
    for (int i = 0; i < MANY; i++)
        CHECK(links[i]);
}

/* A table of hidden pointers may hand out an object that is dead and not yet disclaimed. */
static int rescue_the_others(void *object)
{
    for (int i = 0; i < MANY; i++) {
        if (GC_REVEAL_POINTER(nodes[i]) != object)
            GC_set_mark_bit(GC_REVEAL_POINTER(nodes[i]));
    }
    calls++;
    return true;
}

TEST(kgc_does_not_disclaim_an_object_whose_mark_bit_was_set)
{
    make_nodes();
    GC_register_disclaim_proc(GC_get_kind_and_size(GC_REVEAL_POINTER(nodes[0]), NULL),
                              rescue_the_others, 1);
    collect();
    CHECK(calls == 1);
}

TEST(a_freed_object_is_not_disclaimed)
{
    GC_init_finalized_malloc();
    for (int i = 0; i < MANY; i++)
        GC_free(GC_base(new_finalized()));
    collect_and_reuse();
    CHECK(!calls);
}
