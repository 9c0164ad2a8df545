/* The drop-in's objects, beside those with headers and at chosen moments of a cycle. */
#include "stage.h"

static void **root;

static void start_headerless(const char *options)
{
    start_plain(options);
    REQUIRE(kgc_use_headerless_(true) == 0);
    root = new_plain_roots(2);
}

static void **new_scanned(size_t size)
{
    void **object = kgc_new_headerless_(size, KGC_SCANNED_);
    REQUIRE(object, "%s", kgc_last_error());
    return object;
}

static size_t holder_size;

static void **last_word(void **holder)
{
    return &holder[holder_size / sizeof *holder - 1];
}

static void make_holder(void)
{
    *root = new_scanned(holder_size);
}

/* The collector may have scanned the cell already, as the object that it was. */
static void put_in_reused_cell(void)
{
    void *before = *root;
    kgc_free_headerless_(before);
    make_holder();
    REQUIRE(*root == before);
    *last_word(*root) = take_victim();
}

static void check_holder(void)
{
    check_victim(*last_word(*root));
}

TestBothWays(headerless, a_cell_that_is_used_again_during_marking_keeps_what_it_holds)
{
    start_headerless("verify");
    for (holder_size = 1024; holder_size <= 512 * KIB; holder_size *= 20)
        play_every_way(&(struct scene){make_holder, NULL, put_in_reused_cell, check_holder});
}

static uintptr_t hidden_holder;

static void put_in_uncollectable(void)
{
    void **holder = new_scanned(16);
    kgc_make_uncollectable_(holder);
    holder[1] = take_victim();
    hidden_holder = hide(holder);
}

static void check_uncollectable(void)
{
    check_victim(((void **)reveal(hidden_holder))[1]);
    kgc_free_headerless_(reveal(hidden_holder));
}

TestBothWays(headerless, an_object_that_becomes_uncollectable_during_marking_is_a_root)
{
    start_headerless("verify");
    play_every_way(&(struct scene){NULL, NULL, put_in_uncollectable, check_uncollectable});
}

enum { FILLS_ITS_BLOCKS = 9 * 32 * 1024 - 16 };

static void point_past_object_with_header(void)
{
    char *object = new_plain(FILLS_ITS_BLOCKS);
    root[0] = object + FILLS_ITS_BLOCKS;
    root[1] = new_scanned(FILLS_ITS_BLOCKS);
    hidden_holder = hide(object);
}

Test(headerless, does_not_start_just_past_an_object_with_a_header)
{
    start_headerless("");
    run_apart(point_past_object_with_header);
    kgc_collect();
    cr_assert_not(is_freed(hidden_holder));
}

Test(headerless, has_a_size_and_can_be_held_and_resized_by_the_other_calls)
{
    start_headerless("verify, check");
    for (size_t size = 16; size < MIB; size *= 32) {
        void **object = new_scanned(size);
        object[1] = new_victim();
        kgc_handle *handle = kgc_handle_new(object);
        kgc_collect();
        cr_assert(kgc_size_of(object) == size && kgc_is_plain(object) && !kgc_type_of(object));
        void **larger = kgc_resize(object, size + 8);
        cr_assert(kgc_size_of(larger) == size + 8 && kgc_is_plain(larger));
        check_victim(larger[1]);
        kgc_handle_free(handle);
    }
}

enum { KEPT = 3000, SIZE = 336 };

static void make_sparse_list(void)
{
    uint64_t random = 1;
    for (size_t i = 0; i < KEPT;) {
        void **link = new_scanned(SIZE);
        if (random_below(&random, 10))
            continue;
        link[0] = *root;
        fill_pattern(link + 1, SIZE - sizeof *link, i++);
        *root = link;
    }
}

Test(headerless, keeps_its_first_and_last_bytes_when_pages_merge)
{
    need_kernel_faults();
    start_headerless("verify");
    kgc_disable_cycles();
    run_apart(make_sparse_list);
    kgc_enable_cycles();
    kgc_collect();
    cr_assert_geq(stats_now().merged_bytes, 4 * MIB);
    size_t i = KEPT;
    for (void **link = *root; link; link = link[0])
        cr_assert(i && has_pattern(link + 1, SIZE - sizeof *link, --i));
    cr_assert_eq(i, 0);
}
