/* Roots, and the objects whose pointers the program describes. */
#include "support.h"

#include <dlfcn.h>
#include <gc/gc_mark.h>
#include <gc/gc_typed.h>
#include <stdlib.h>

static uintptr_t *links;

static NOINLINE void fill(void **slots, size_t stride)
{
    links = calloc(MANY, sizeof *links);
    for (size_t i = 0; i < MANY; i++) {
        slots[i * stride] = new_token(i + 1);
        links[i] = 1;
        GC_general_register_disappearing_link((void **)&links[i], slots[i * stride]);
    }
}

static NOINLINE void expect_kept(void **slots, size_t stride)
{
    collect_and_reuse();
    for (size_t i = 0; i < MANY; i++)
        CHECK(links[i] && is_token(slots[i * stride], i + 1));
}

static void expect_dead(void)
{
    collect();
    CHECK(count_cleared(links) >= MOST);
}

static void *static_slots[MANY];

TEST(static_data_is_a_root)
{
    fill(static_slots, 1);
    expect_kept(static_slots, 1);
}

TEST(atomic_objects_keep_nothing)
{
    void **slots = static_slots[0] = GC_malloc_atomic(MANY * sizeof *slots);
    fill(slots, 1);
    expect_dead();
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

TEST(static_data_is_left_out_by_a_variable_set_before_init)
{
    GC_no_dls = 1;
    GC_INIT();
    GC_clear_roots();
    fill(static_slots, 1);
    expect_dead();
}

TEST(the_data_of_a_later_library_is_a_root)
{
    collect();
    void *library = dlopen(getenv("PLUGIN"), RTLD_NOW);
    CHECK(library);
    void **slots = dlsym(library, "plugin_slots");
    fill(slots, 1);
    expect_kept(slots, 1);
    dlclose(library);
    expect_dead();
}

TEST(added_roots_count_until_they_are_removed)
{
    void **slots = static_slots[0] = calloc(MANY, sizeof *slots);
    GC_add_roots(slots, slots + MANY);
    fill(slots, 1);
    expect_kept(slots, 1);
    GC_remove_roots(slots, slots + MANY);
    expect_dead();
}

static void **outside;
static GC_push_other_roots_proc push_earlier_roots;

static void push_outside(void)
{
    push_earlier_roots();
    GC_push_all_eager(outside, outside + MANY);
}

TEST(a_function_can_push_roots)
{
    outside = calloc(MANY, sizeof *outside);
    push_earlier_roots = GC_get_push_other_roots();
    GC_set_push_other_roots(push_outside);
    fill(outside, 1);
    expect_kept(outside, 1);
    GC_set_push_other_roots(push_earlier_roots);
    expect_dead();
}

TEST(typed_objects_keep_just_what_their_bitmap_names)
{
    GC_descr second_of_two = GC_make_descriptor((GC_word[]){2}, 2);
    void **pairs = static_slots[0] = GC_calloc_explicitly_typed(MANY, 16, second_of_two);
    fill(pairs + 1, 2);
    expect_kept(pairs + 1, 2);
    fill(pairs, 2);
    expect_dead();
}

static struct GC_ms_entry *mark_outside(GC_word *object, struct GC_ms_entry *top,
                                        struct GC_ms_entry *limit, GC_word environment)
{
    CHECK(environment == 5);
    void **slots = (void **)object[1];
    for (int i = 0; slots && i < MANY; i++)
        top = GC_MARK_AND_PUSH(slots[i], top, limit, NULL);
    return top;
}

TEST(a_mark_procedure_leads_outside_the_heap)
{
    int kind =
        (int)GC_new_kind(GC_new_free_list(), GC_MAKE_PROC(GC_new_proc(mark_outside), 5), 0, 1);
    outside = calloc(MANY, sizeof *outside);
    void **object = static_slots[0] = GC_generic_malloc(16, kind);
    object[1] = outside;
    CHECK(GC_get_kind_and_size(object, NULL) == kind);
    fill(outside, 1);
    churn(2);
    expect_kept(outside, 1);
    object[1] = NULL;
    expect_dead();
}

/* A node's second word is the next node, and its first holds the same as a descriptor. */
TEST(a_chain_of_every_form_of_descriptor_is_kept)
{
    const GC_word second_word = (GC_word)1 << 62 | GC_DS_BITMAP;
    const GC_word descriptors[] = {GC_DS_LENGTH, 16 | GC_DS_LENGTH, second_word, GC_DS_PER_OBJECT};
    int kinds[] = {0, 0, 0, 0, 1};
    for (int i = 0; i < 4; i++)
        kinds[i] = (int)GC_new_kind(GC_new_free_list(), descriptors[i], i == 0, 1);
    GC_word *chain = new_token(1);
    for (int i = 0; i < MANY; i++) {
        GC_word *node = GC_generic_malloc(32, kinds[i % 5]);
        node[0] = second_word;
        node[1] = (GC_word)chain;
        chain = node;
    }
    collect_and_reuse();
    for (int i = 0; i < MANY; i++, chain = (GC_word *)chain[1])
        CHECK(chain[0] == second_word);
    CHECK(is_token(chain, 1));
}

static void count(void *object, void *counter)
{
    (void)object;
    ++*(int *)counter;
}

TEST(a_typed_object_orders_finalizers)
{
    static int outer, inner;
    GC_descr first_word = GC_make_descriptor((GC_word[]){1}, 1);
    GC_disable();
    for (int i = 0; i < MANY; i++) {
        void **object = GC_malloc_explicitly_typed(16, first_word);
        object[0] = new_token(1);
        GC_register_finalizer(object, count, &outer, NULL, NULL);
        GC_register_finalizer(object[0], count, &inner, NULL, NULL);
    }
    GC_enable();
    collect();
    CHECK(outer >= MOST && !inner);
    collect();
    CHECK(inner >= MOST);
}
