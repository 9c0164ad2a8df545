/* kgc_resize, for every kind of object. tests/assists/remapping.c has the large ones' pages. */
#include "support/objects.h"

struct vector {
    kgc_ref owner;
    kgc_ref items[];
};
KGC_DEFINE_TYPE_WITH_REFS(vector_type, struct vector, items, owner);

struct text {
    kgc_ref owner;
    char bytes[];
};
KGC_DEFINE_TYPE_WITH_BYTES(text_type, struct text, bytes, owner);

struct pair {
    _Alignas(16) kgc_ref item;
    uint64_t plain;
};
KGC_DEFINE_TYPE(pair_type, struct pair, item);

struct kind {
    const kgc_type *type;
    size_t head, stride; /* in bytes. A head is one reference. */
    bool has_refs;       /* each element starts with one */
    size_t alignment;
};
static const struct kind bytes = {NULL, 0, 1, false, 8};
static const struct kind refs = {NULL, 0, 8, true, 8};
static const struct kind vector = {&vector_type, 8, 8, true, 8};
static const struct kind text = {&text_type, 8, 1, false, 8};
static const struct kind pairs = {&pair_type, 0, 16, true, 16};

/* Every few elements of a short array, and a few thousand of a long one. */
static size_t next_used(size_t index)
{
    return index + 1 + index / 512;
}

static void fill(const struct kind *kind, char *object, size_t count, uint64_t seed)
{
    if (kind->head)
        kgc_store((kgc_ref *)object, new_item(seed));
    if (!kind->has_refs)
        fill_pattern(object + kind->head, count, seed);
    for (size_t i = 0; kind->has_refs && i < count; i = next_used(i))
        kgc_store((kgc_ref *)(object + kind->head + i * kind->stride), new_item(seed + i));
}

static void check(const struct kind *kind, const char *object, size_t count, size_t kept,
                  uint64_t seed)
{
    const char *elements = object + kind->head;
    REQUIRE((uintptr_t)object % kind->alignment == 0);
    REQUIRE(kgc_type_of(object) == kind->type && kgc_count_of(object) == count);
    REQUIRE(kgc_size_of(object) == kind->head + count * kind->stride);
    REQUIRE(!kind->head || value_of(kgc_load((const kgc_ref *)object)) == seed);
    REQUIRE(kind->has_refs || has_pattern(elements, kept, seed), "%zu of %zu", kept, count);
    for (size_t i = 0; kind->has_refs && i < kept; i = next_used(i))
        REQUIRE(value_of(kgc_load((const kgc_ref *)(elements + i * kind->stride))) == seed + i);
    REQUIRE(is_all(elements + kept * kind->stride, (count - kept) * kind->stride, 0),
            "The tail after %zu of %zu is not zero", kept, count);
}

/* A shrink that is followed by a growth must not bring the old contents back. */
static const size_t sizes[] = {
    16,           48,      32,      48, 0, 5000, 70000, 600 * KIB, 3 * MIB, 9 * MIB, 13 * MIB + 48,
    9 * MIB - 80, 9 * MIB, 9 * MIB, 100};

static void resize_through_every_size(const struct kind *kind, void *object, bool collects)
{
    size_t count = kgc_count_of(object);
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        size_t next = sizes[i] / kind->stride;
        fill(kind, object, count, i);
        object = kgc_resize(object, next);
        REQUIRE(object, "%zu to %zu: %s", count, next, kgc_last_error());
        if (collects)
            collect_and_churn(1);
        check(kind, object, next, count < next ? count : next, i);
        count = next;
    }
}

static void resize_every_movable_kind(const char *options, bool collects)
{
    start_kgc(options);
    resize_through_every_size(&bytes, kgc_new_bytes(0), collects);
    resize_through_every_size(&refs, kgc_new_refs(1), collects);
    resize_through_every_size(&vector, kgc_new_flexible(&vector_type, 1), collects);
    resize_through_every_size(&text, kgc_new_flexible(&text_type, 1), collects);
    resize_through_every_size(&pairs, kgc_new_array(&pair_type, 2), collects);
}

Test(resize, keeps_what_fits_and_zeroes_the_rest)
{
    resize_every_movable_kind("max_heap=128m, verify, " HOSTILE, true);
}

Test(resize, does_the_same_without_remapping)
{
    resize_every_movable_kind("max_heap=128m, remap=off", false);
}

Test(resize, does_the_same_while_cycles_run)
{
    resize_every_movable_kind("max_heap=128m, stress_collect, " HOSTILE, false);
}

Test(resize, passes_the_check_option)
{
    resize_every_movable_kind("max_heap=128m, check", true);
}

Test(resize, does_the_same_for_fixed_and_pinned_objects)
{
    start_kgc("max_heap=128m, " HOSTILE);
    resize_through_every_size(&bytes, kgc_new_pinned_bytes(1), true);
    resize_through_every_size(&bytes, kgc_new_fixed_bytes(1), true);
    resize_through_every_size(&refs, kgc_new_fixed_refs(1), true);
    resize_through_every_size(&vector, kgc_new_fixed_flexible(&vector_type, 1), false);
    resize_through_every_size(&text, kgc_new_fixed_flexible(&text_type, 1), false);
    resize_through_every_size(&pairs, kgc_new_fixed_array(&pair_type, 2), false);
}

enum { MOVABLE, FIRST_UNMOVABLE, PLACES = 5 };
static uintptr_t addresses[PLACES];

static void *resize_one_of_each_space(void *roots_)
{
    kgc_ref *roots = roots_;
    void *objects[PLACES] = {kgc_new_bytes(8), kgc_new_fixed_bytes(8), kgc_new_pinned_bytes(8),
                             kgc_new_fixed_refs(1), kgc_new_fixed_array(&pair_type, 1)};
    for (size_t i = 0; i < PLACES; i++) {
        kgc_store(&roots[i], kgc_resize(objects[i], 100));
        REQUIRE(kgc_count_of(kgc_load(&roots[i])) == 100);
        addresses[i] = disguised_address(&roots[i]);
    }
    return NULL;
}

Test(resize, leaves_fixed_and_pinned_objects_unmovable_and_others_movable)
{
    start_kgc(HOSTILE);
    kgc_ref *roots = new_roots(PLACES);
    run_in_thread(resize_one_of_each_space, roots);
    kgc_collect();
    cr_assert_neq(disguised_address(&roots[MOVABLE]), addresses[MOVABLE]);
    for (size_t i = FIRST_UNMOVABLE; i < PLACES; i++)
        cr_assert_eq(disguised_address(&roots[i]), addresses[i], "Object %zu moved", i);
}

Test(resize, takes_a_single_struct_as_an_array_of_one)
{
    start_kgc(NULL);
    char *object = kgc_new(&pair_type);
    fill(&pairs, object, 1, 7);
    check(&pairs, kgc_resize(object, 3), 3, 1, 7);
}

static void fail_to_grow(const struct kind *kind, void *object)
{
    size_t count = kgc_count_of(object);
    const size_t too_many[] = {64 * MIB / kind->stride, SIZE_MAX / kind->stride, SIZE_MAX};
    fill(kind, object, count, 3);
    for (size_t i = 0; i < LENGTH(too_many); i++) {
        errno = 0;
        REQUIRE(!kgc_resize(object, too_many[i]) && errno == ENOMEM, "%zu", too_many[i]);
        check(kind, object, count, count, 3);
    }
}

Test(resize, leaves_the_object_unchanged_when_the_size_cannot_fit)
{
    start_kgc("max_heap=48m, verify, scribble");
    fail_to_grow(&bytes, kgc_new_bytes(100));
    fail_to_grow(&bytes, kgc_new_bytes(9 * MIB));
    fail_to_grow(&refs, kgc_new_refs(9 * MIB / 8));
    fail_to_grow(&pairs, kgc_new_fixed_array(&pair_type, 10));
}

Test(resize, leaves_the_object_unchanged_when_other_objects_fill_the_heap)
{
    start_kgc("max_heap=48m, scribble");
    void *other = new_patterned(28 * MIB, 1);
    void *object = new_patterned(10 * MIB, 2);
    cr_assert(!kgc_resize(object, 30 * MIB) && errno == ENOMEM);
    check(&bytes, object, 10 * MIB, 10 * MIB, 2);
    check(&bytes, other, 28 * MIB, 28 * MIB, 1);
}

Test(resize, refuses_null)
{
    start_kgc(NULL);
    cr_assert(!kgc_resize(NULL, 10) && errno == EINVAL);
    cr_assert(strstr(kgc_last_error(), "kgc_resize"), "%s", kgc_last_error());
}
