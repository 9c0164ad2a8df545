#include "support.h"

#include <gc/gc_gcj.h>
#include <gc/gc_mark.h>
#include <gc/gc_typed.h>

enum { WORDS = 100 };

struct vtable {
    void *class;
    GC_descr descriptor;
};

static GC_word expected_environment;

static struct GC_ms_entry *mark_third_word(GC_word *base, struct GC_ms_entry *top,
                                           struct GC_ms_entry *limit, GC_word environment)
{
    void **object = environment == 1 ? GC_USR_PTR_FROM_BASE(base) : base;
    CHECK(environment == expected_environment);
    return GC_MARK_AND_PUSH(object[2], top, limit, NULL);
}

static void *new_debug_object(size_t size, void *vtable)
{
    return GC_debug_gcj_malloc(size, vtable, __FILE__, __LINE__);
}

static void **volatile objects[MANY];
static uintptr_t second_is_alive[MANY];

static NOINLINE void fill(void *(*new)(size_t, void *), struct vtable *vtable, size_t word)
{
    for (int i = 0; i < MANY; i++) {
        void **object = objects[i] = new (WORDS * sizeof *object, vtable);
        CHECK(object[0] == vtable && !object[1] && !object[WORDS - 1]);
        object[1] = new_token(1);
        object[word] = new_token(i + 1);
        second_is_alive[i] = true;
        GC_general_register_disappearing_link((void **)&second_is_alive[i], object[1]);
    }
}

/* The descriptor names one word, which is not the second. */
static void expect_just(void *(*new)(size_t, void *), GC_descr descriptor, size_t word)
{
    static struct vtable vtable;
    vtable.descriptor = descriptor;
    GC_init_gcj_malloc(GC_GCJ_RESERVED_MARK_PROC_INDEX, (void *)mark_third_word);
    fill(new, &vtable, word);
    collect_and_reuse();
    int dead = 0;
    for (int i = 0; i < MANY; i++) {
        CHECK(is_token(objects[i][word], i + 1));
        dead += !second_is_alive[i];
    }
    CHECK(dead >= MOST);
}

TEST(a_gcj_object_follows_the_bitmap_in_its_vtable)
{
    expect_just(GC_gcj_malloc, GC_make_descriptor((GC_word[]){1 << 5}, 8), 5);
    CHECK(GC_get_kind_and_size(objects[0], NULL) == GC_gcj_kind);
}

TEST(a_gcj_object_follows_a_long_bitmap)
{
    expect_just(GC_gcj_malloc_ignore_off_page, GC_make_descriptor((GC_word[]){0, 1 << 26}, WORDS),
                90);
}

TEST(a_gcj_vtable_can_name_the_mark_procedure)
{
    expected_environment = 9;
    expect_just(GC_gcj_malloc, GC_MAKE_PROC(GC_GCJ_RESERVED_MARK_PROC_INDEX, 9), 2);
}

TEST(a_gcj_object_for_debugging_always_has_the_mark_procedure)
{
    expected_environment = 1;
    expect_just(new_debug_object, GC_DS_LENGTH, 2);
    CHECK(GC_get_kind_and_size(GC_base(objects[0]), NULL) == GC_gcj_debug_kind);
}

TEST(descriptors_have_libgcs_encoding)
{
    CHECK(GC_make_descriptor((GC_word[]){0}, 4) == GC_DS_LENGTH);
    CHECK(GC_make_descriptor((GC_word[]){7}, 4) == (3 * sizeof(GC_word) | GC_DS_LENGTH));
    CHECK(GC_make_descriptor((GC_word[]){2}, 4) == ((GC_word)1 << 62 | GC_DS_BITMAP));
}
