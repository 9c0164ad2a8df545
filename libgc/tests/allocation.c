#include "support.h"

#include <errno.h>
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>

static bool is_filled(const char *bytes, size_t size, char value)
{
    return !size || (bytes[0] == value && memcmp(bytes, bytes + 1, size - 1) == 0);
}

TEST(objects_are_cleared_aligned_and_know_their_base_and_size)
{
    for (size_t size = 0; size < 3000000; size += 1 + size / 3) {
        char *object = GC_malloc(size);
        char *atomic = GC_malloc_atomic(size);
        CHECK(object && atomic && (uintptr_t)object % 16 == 0 && (uintptr_t)atomic % 16 == 0);
        CHECK(GC_size(object) >= size && GC_size(atomic) >= size);
        CHECK(is_filled(object, size, 0));
        CHECK(GC_base(object) == object && GC_base(object + size / 2) == object);
        CHECK(GC_base(object + size) == object && GC_base(atomic + size) == atomic);
        CHECK(GC_is_heap_ptr(atomic));
    }
    int local = 0;
    CHECK(!GC_base(&local) && !GC_base(NULL) && !GC_is_heap_ptr(&local));
}

TEST(pointers_into_and_just_past_an_object_keep_it)
{
    char **pointers = GC_malloc(MANY * sizeof *pointers);
    for (int i = 0; i < MANY; i++)
        pointers[i] = (char *)new_token(i + 1) + i % 33;
    collect_and_reuse();
    for (int i = 0; i < MANY; i++)
        CHECK(is_token(pointers[i] - i % 33, i + 1));
}

static NOINLINE void fill_hidden(GC_hidden_pointer *hidden)
{
    for (int i = 0; i < MANY; i++) {
        void **object = GC_malloc_uncollectable(32);
        object[0] = new_token(i + 1);
        object[1] = GC_malloc_atomic_uncollectable(8);
        hidden[i] = GC_HIDE_POINTER(i % 2 ? GC_realloc(object, 500) : object);
    }
}

TEST(uncollectable_objects_are_roots_until_they_are_freed)
{
    static GC_hidden_pointer hidden[MANY];
    static GC_hidden_pointer links[MANY];
    GC_word before = GC_get_non_gc_bytes();
    fill_hidden(hidden);
    GC_word filled = GC_get_non_gc_bytes();
    CHECK(filled >= before + MANY * 40);
    collect_and_reuse();
    for (int i = 0; i < MANY; i++) {
        void **object = GC_REVEAL_POINTER(hidden[i]);
        CHECK(is_token(object[0], i + 1));
        links[i] = 1;
        GC_general_register_disappearing_link((void **)&links[i], object[0]);
        GC_free(object[1]);
        GC_free(object);
    }
    collect();
    CHECK(count_cleared(links) >= MOST);
    CHECK(filled - GC_get_non_gc_bytes() >= (GC_word)MANY * 40);
}

TEST(realloc_keeps_contents_and_kind_and_clears_the_rest)
{
    char *object = GC_realloc(NULL, 1);
    object[0] = 7;
    for (size_t size = 1, next = 2; size < 500000; size = next, next += 1 + next / 11) {
        object = GC_realloc(object, next);
        CHECK(is_filled(object, size, 7) && is_filled(object + size, next - size, 0));
        memset(object, 7, next);
    }
    object = GC_realloc(GC_realloc(object, 400000), 450000);
    CHECK(is_filled(object, 400000, 7) && is_filled(object + 400000, 50000, 0));
    CHECK(GC_get_kind_and_size(object, NULL) == GC_I_NORMAL);
    CHECK(GC_get_kind_and_size(GC_realloc(GC_malloc_atomic(9), 900), NULL) == GC_I_PTRFREE);
    CHECK(!GC_realloc(object, 0));
    GC_free(NULL);
}

TEST(aligned_objects_are_aligned_and_scanned)
{
    for (size_t alignment = 8; alignment <= 4096; alignment *= 2) {
        void **object = GC_memalign(alignment, 100);
        void *other = NULL;
        CHECK(GC_posix_memalign(&other, alignment, 1) == 0);
        CHECK((uintptr_t)object % alignment == 0 && (uintptr_t)other % alignment == 0);
        object[11] = new_token(alignment);
        collect_and_reuse();
        CHECK(is_token(object[11], alignment));
    }
    void *unused = NULL;
    CHECK(GC_posix_memalign(&unused, 24, 1) == EINVAL);
}

TEST(strings_are_copied)
{
    CHECK(strcmp(GC_strdup("text"), "text") == 0 && !GC_strdup(NULL));
    CHECK(strcmp(GC_strndup("text", 2), "te") == 0 && strcmp(GC_strndup("text", 9), "text") == 0);
    CHECK(strcmp(GC_debug_strdup("text", GC_EXTRAS), "text") == 0);
    char *object = GC_debug_realloc(GC_debug_malloc(8, GC_EXTRAS), 80, GC_EXTRAS);
    CHECK(is_filled(object, 80, 0));
    GC_debug_free(object);
}

TEST(many_objects_come_as_a_list)
{
    void *list = GC_malloc_many(32);
    collect_and_reuse();
    int count = 0;
    for (char *object = list; object; object = GC_NEXT(object), count++)
        CHECK(GC_size(object) >= 32 && is_filled(object + 8, 24, 0));
    CHECK(count > 1);
}

static size_t refused_size;

static void *note_refusal(size_t size)
{
    refused_size = size;
    return NULL;
}

TEST(a_full_heap_calls_the_handler_and_recovers)
{
    enum { PIECE = 100000, LIMIT = 16 << 20 };
    static void *volatile pieces[2 * LIMIT / PIECE];
    GC_set_warn_proc(GC_ignore_warn_proc);
    GC_set_max_heap_size(LIMIT);
    GC_set_oom_fn(note_refusal);
    size_t count = 0;
    while ((pieces[count] = GC_malloc(PIECE)))
        CHECK(++count <= LIMIT / PIECE);
    CHECK(refused_size >= PIECE && count > LIMIT / PIECE / 2);
    while (count)
        pieces[--count] = NULL;
    collect();
    CHECK(GC_malloc(PIECE));
    volatile size_t too_much = SIZE_MAX - 3;
    CHECK(!GC_malloc(too_much) && !GC_malloc_atomic(too_much) && !GC_memalign(64, too_much));
}

static int complaints;

static void complain(void *first, void *second)
{
    (void)first;
    (void)second;
    complaints++;
}

TEST(pointer_arithmetic_is_checked)
{
    char *object = GC_malloc(64);
    void *pointer = object;
    GC_same_obj_print_proc = complain;
    CHECK(GC_pre_incr(&pointer, 8) == object + 8 && GC_post_incr(&pointer, 8) == object + 8);
    CHECK(pointer == object + 16 && GC_is_visible(pointer) == pointer && !complaints);
    GC_same_obj(object, GC_malloc(64));
    CHECK(complaints == 1);
}
