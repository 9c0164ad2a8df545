/* Types made at run time, with fixed layouts and with trace callbacks. */
#include "scenario.h"

#include <malloc.h>

/* No address, though it has no tag. Following it would crash. */
#define JUNK UINT64_C(0x7abcdef012345678)

static const kgc_type *make_type(kgc_layout layout)
{
    const kgc_type *type = kgc_make_type(&layout, sizeof layout);
    REQUIRE(type, "%s", kgc_last_error());
    return type;
}

/* Fills words with references where `mask`, repeated, has a bit, and with junk elsewhere. */
static void fill_words(kgc_ref *words, size_t count, uint64_t mask)
{
    for (size_t i = 0; i < count; i++) {
        if (mask >> i % 64 & 1)
            kgc_store_value(&words[i], i % 5 == 4 ? kgc_from_integer((intptr_t)i) : new_item(i));
        else
            *(uint64_t *)&words[i] = JUNK;
    }
}

static void check_words(const kgc_ref *words, size_t count, uint64_t mask)
{
    for (size_t i = 0; i < count; i++) {
        if (!(mask >> i % 64 & 1))
            REQUIRE(*(const uint64_t *)&words[i] == JUNK, "Word %zu", i);
        else if (i % 5 == 4)
            REQUIRE(kgc_load_value(&words[i]) == kgc_from_integer((intptr_t)i));
        else
            REQUIRE(value_of(kgc_load(&words[i])) == i);
    }
}

#define ODD_WORDS UINT64_C(0xaaaaaaaaaaaaaaaa)
enum { NARROW, WIDE, ARRAY, VECTOR, TEXT, KINDS };
static const size_t words_in[KINDS] = {4, 200, 4 * 50, 301, 3};
static const uint64_t masks[KINDS] = {ODD_WORDS, ODD_WORDS, ODD_WORDS, UINT64_MAX, 1};
static const kgc_type *types[KINDS];

/* The offsets are out of order, and are overwritten afterwards, as the name is. */
static const kgc_type *make_type_with_odd_words(size_t words)
{
    char name[] = "odd words";
    size_t offsets[100];
    for (size_t i = 0; i < words / 2; i++)
        offsets[i] = 8 * (words - 1 - 2 * i);
    const kgc_type *type = make_type((kgc_layout){.name = name,
                                                  .size = 8 * words,
                                                  .alignment = 16,
                                                  .ref_offsets = offsets,
                                                  .ref_count = words / 2});
    explicit_bzero(offsets, sizeof offsets);
    explicit_bzero(name, sizeof name);
    return type;
}

static void fill_each_kind(void)
{
    for (size_t i = 0; i < KINDS; i++)
        fill_words(root(i), words_in[i], masks[i]);
}

static void make_each_kind(void)
{
    kgc_layout tailed = {.size = 8, .ref_offsets = &(size_t){0}, .ref_count = 1, .element_size = 2};
    types[NARROW] = types[ARRAY] = make_type_with_odd_words(4);
    types[WIDE] = make_type_with_odd_words(200);
    types[TEXT] = make_type(tailed);
    tailed.element_size = 8;
    tailed.elements_are_refs = true;
    types[VECTOR] = make_type(tailed);
    set_root(NARROW, made(kgc_new(types[NARROW])));
    set_root(WIDE, made(kgc_new_fixed(types[WIDE])));
    set_root(ARRAY, made(kgc_new_array(types[ARRAY], 50)));
    set_root(VECTOR, made(kgc_new_flexible(types[VECTOR], 300)));
    set_root(TEXT, made(kgc_new_flexible(types[TEXT], 8)));
    fill_each_kind();
}

static void check_each_kind(void)
{
    for (size_t i = 0; i < KINDS; i++) {
        REQUIRE(kgc_type_of(root(i)) == types[i] && kgc_size_of(root(i)) == 8 * words_in[i]);
        REQUIRE(i > ARRAY || (uintptr_t)root(i) % 16 == 0);
        check_words(root(i), words_in[i], masks[i]);
    }
}

SCENARIO(types, made_at_run_time_trace_just_their_references_even_after_release)
{
    mallopt(M_PERTURB, 0x5a);
    apart(make_each_kind);
    cycle();
    apart(check_each_kind);
    for (size_t i = 0; i < KINDS; i++)
        if (i != ARRAY)
            kgc_release_type(types[i]);
    apart(fill_each_kind);
    cycle_fully();
    cycle_fully();
    check_each_kind();
}

/* A stack whose words are slots up to its high-water mark. */
struct frames {
    _Atomic size_t used;
    kgc_ref words[];
};

static void trace_frames(const void *object, kgc_tracer *tracer)
{
    const struct frames *frames = object;
    kgc_trace_slots(tracer, frames->words, frames->used);
}

static const size_t depths[] = {4, 500, 40000};
static size_t quarters;

static void make_frames(void)
{
    const kgc_type *type = make_type((kgc_layout){
        .name = "frames", .size = sizeof(struct frames), .element_size = 8, .trace = trace_frames});
    for (size_t i = 0; i < LENGTH(depths); i++) {
        struct frames *frames = made(kgc_new_flexible(type, depths[i]));
        fill_words(frames->words + depths[i] / 2, depths[i] / 2, 0);
        set_root(i, frames);
    }
}

static void push_frames(void)
{
    for (size_t i = 0; i < LENGTH(depths); i++) {
        struct frames *frames = root(i);
        frames->used += depths[i] / 4;
        fill_words(frames->words + quarters * depths[i] / 4, depths[i] / 4, UINT64_MAX);
    }
}

SCENARIO(tracing, callbacks_keep_the_slots_that_an_object_has_come_to_have)
{
    apart(make_frames);
    for (quarters = 0; quarters < 2; quarters++) {
        apart(push_frames);
        cycle();
    }
    for (size_t i = 0; i < LENGTH(depths); i++) {
        struct frames *frames = root(i);
        for (size_t j = 0; j < 4; j++)
            check_words(frames->words + j * depths[i] / 4, depths[i] / 4, j < 2 ? UINT64_MAX : 0);
    }
}

/* An object whose layout is in another heap object, which moves too. */
enum { WORDS = 12, SHAPED = 300 };
struct shaped {
    kgc_ref shape; /* an item, whose value has a bit for each word that is a slot */
    kgc_ref words[WORDS];
};

static void trace_shaped(const void *object, kgc_tracer *tracer)
{
    const struct shaped *shaped = object;
    kgc_trace_slots(tracer, &shaped->shape, 1);
    const struct item *shape = kgc_load(&shaped->shape);
    for (size_t i = 0; shape && i < WORDS; i++)
        if (value_of(shape) >> i & 1)
            kgc_trace_slots(tracer, &shaped->words[i], 1);
}

static uint64_t mask_of(uint64_t index)
{
    return random_next(&index);
}

/* The last one stays zero. */
static void make_shaped(void)
{
    const kgc_type *type =
        make_type((kgc_layout){.size = sizeof(struct shaped), .trace = trace_shaped});
    for (size_t i = 0; i <= SHAPED; i++)
        set_root(i, made(i % 4 ? kgc_new(type) : kgc_new_fixed(type)));
    kgc_release_type(type);
}

static void fill_shaped(void)
{
    for (size_t i = 0; i < SHAPED; i++) {
        struct shaped *shaped = root(i);
        kgc_store(&shaped->shape, new_item(mask_of(i)));
        fill_words(shaped->words, WORDS, mask_of(i));
    }
}

SCENARIO(tracing, callbacks_can_load_a_shape_from_the_heap)
{
    apart(make_shaped);
    for (int i = 0; i < 2; i++) {
        apart(fill_shaped);
        cycle();
    }
    for (size_t i = 0; i < SHAPED; i++)
        check_words(((struct shaped *)root(i))->words, WORDS, mask_of(i));
}

enum { TYPES = 500, NAME = 8000 };

/* Odd types have an object in a root, and a quarter never have any. */
static void make_and_release_types(void)
{
    static char name[NAME];
    memset(name, 'n', NAME - 1);
    for (size_t i = 0; i < TYPES; i++) {
        const kgc_type *type = make_type((kgc_layout){.name = name, .size = 16});
        void *object = i % 4 ? made(kgc_new(type)) : NULL;
        set_root(i, i % 2 ? object : NULL);
        kgc_release_type(type);
    }
}

static size_t types_in_memory(size_t baseline)
{
    for (int i = 0; i < 3; i++)
        run_cycle(KGC_CYCLE_MAJOR);
    return (malloced_bytes() + stats_now().live_bytes + NAME - baseline) / NAME;
}

Test(types, that_are_released_are_freed_with_their_last_object)
{
    SKIP_UNDER_TSAN("ThreadSanitizer has a malloc of its own");
    begin_test(HEAP HOSTILE);
    size_t baseline = malloced_bytes();
    apart(make_and_release_types);
    size_t left = types_in_memory(baseline);
    REQUIRE(left >= TYPES / 2 && left < TYPES * 2 / 3, "%zu", left);
    for (size_t i = 0; i < TYPES; i++)
        set_root(i, NULL);
    left = types_in_memory(baseline);
    REQUIRE(left < TYPES / 10, "%zu", left);
}

Test(types, with_a_bad_layout_are_refused_with_the_cause)
{
    static const size_t offsets[] = {4, 16, 0, SIZE_MAX - 7};
    static const kgc_layout bad[] = {
        {.size = 16, .alignment = 3},
        {.size = 32, .alignment = 32},
        {.size = 16, .ref_offsets = &offsets[0], .ref_count = 1},
        {.size = 16, .ref_offsets = &offsets[1], .ref_count = 1},
        {.size = 16, .ref_offsets = &offsets[3], .ref_count = 1},
        {.size = 20, .ref_offsets = &offsets[1], .ref_count = 1},
        {.size = 16, .ref_count = 1},
        {.size = 16, .element_size = 4, .elements_are_refs = true},
        {.size = 12, .element_size = 8, .elements_are_refs = true},
        {.size = 16, .ref_offsets = &offsets[2], .ref_count = 1, .trace = trace_frames},
    };
    start_kgc(HEAP);
    for (size_t i = 0; i < LENGTH(bad); i++) {
        REQUIRE(!kgc_make_type(&bad[i], sizeof *bad) && errno == EINVAL, "Layout %zu", i);
        REQUIRE(strstr(kgc_last_error(), "kgc_make_type"), "%s", kgc_last_error());
    }
    REQUIRE(!kgc_make_type(NULL, sizeof *bad) && errno == EINVAL);
}

Test(types, take_defaults_for_members_that_an_older_layout_lacks)
{
    start_kgc(HEAP);
    kgc_layout layout = {.size = 24, .alignment = 3, .ref_count = 99};
    const kgc_type *type = kgc_make_type(&layout, offsetof(kgc_layout, alignment));
    REQUIRE(type && kgc_size_of(kgc_new(type)) == 24, "%s", kgc_last_error());
}
