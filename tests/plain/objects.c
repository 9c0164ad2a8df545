/* What plain objects are, and what their words keep. */
#include "common.h"
#include "support/process.h"

#include <sys/mman.h>

static const size_t sizes[] = {0, 1, 8, 9, 24, 248, 256, 1000, 2048, 5000, 40000, 300 * KIB};
static void **root;

static void start(const char *options)
{
    start_plain(options);
    root = new_plain_roots(2);
}

static void make_each_size(void)
{
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        char *object = new_plain(sizes[i]);
        REQUIRE((uintptr_t)object % 16 == 0 && is_all(object, sizes[i], 0));
        REQUIRE(kgc_size_of(object) == sizes[i] && kgc_is_plain(object) && !kgc_type_of(object));
        REQUIRE(kgc_base_of(object) == object && kgc_base_of(object + sizes[i] / 2) == object);
        REQUIRE(!sizes[i] || kgc_base_of(object + sizes[i] - 1) == object);
        REQUIRE(!kgc_base_of(object - 1));
        memset(object, 0xff, sizes[i]);
    }
}

TestBothWays(objects, are_zeroed_aligned_and_known_by_any_address)
{
    start("check");
    for (int i = 0; i < 3; i++) {
        run_apart(make_each_size);
        kgc_collect();
    }
}

Test(objects, of_other_kinds_are_not_plain_and_other_memory_has_no_base)
{
    int local = 0;
    cr_assert_null(kgc_base_of(&local));
    start("");
    void *others[] = {kgc_new_bytes(8), kgc_new_fixed_bytes(8), kgc_new_pinned_bytes(8),
                      kgc_new_fixed_refs(1), new_item(1)};
    for (size_t i = 0; i < LENGTH(others); i++)
        cr_assert(!kgc_is_plain(others[i]) && kgc_base_of((char *)others[i] + 7) == others[i]);
    cr_assert(!kgc_is_plain(NULL) && !kgc_is_plain(kgc_from_integer(3)));
    void *strays[] = {NULL, &local, root, (void *)UINTPTR_MAX, (char *)others[1] + 64 * MIB};
    for (size_t i = 0; i < LENGTH(strays); i++)
        cr_assert_null(kgc_base_of(strays[i]));
}

Test(objects, that_cannot_fit_are_refused)
{
    start("");
    const size_t too_large[] = {GIB, SIZE_MAX - 7, SIZE_MAX};
    for (size_t i = 0; i < LENGTH(too_large); i++)
        cr_assert(!kgc_new_plain(too_large[i]) && errno == ENOMEM);
}

static void *(*const allocators[])(size_t) = {kgc_new_plain, kgc_new_fixed_bytes,
                                              kgc_new_pinned_bytes};
enum { OFFSETS = 3, TARGETS = LENGTH(allocators) * LENGTH(sizes) * OFFSETS };
static uintptr_t targets[TARGETS];

static size_t size_of_target(size_t index)
{
    return sizes[index / OFFSETS % LENGTH(sizes)];
}

static void point_at_into_and_past(void)
{
    char **words = *root = new_plain(TARGETS * sizeof *words);
    for (size_t i = 0; i < TARGETS; i++) {
        char *target = allocators[i / OFFSETS / LENGTH(sizes)](size_of_target(i));
        fill_pattern(target, size_of_target(i), i);
        targets[i] = hide(target);
        words[i] = target + size_of_target(i) * (i % OFFSETS) / 2;
    }
}

static void check_targets(void)
{
    for (size_t i = 0; i < TARGETS; i++)
        REQUIRE(!is_freed(targets[i]) && has_pattern(reveal(targets[i]), size_of_target(i), i),
                "Target %zu", i);
}

TestBothWays(words, keep_what_they_point_at_into_or_just_past_until_they_are_cleared)
{
    start("stress_evacuate");
    run_apart(point_at_into_and_past);
    run_cycle(KGC_CYCLE_MINOR);
    kgc_collect();
    run_apart(check_targets);
    *root = NULL;
    kgc_collect();
    for (size_t i = 0; i < TARGETS; i++)
        cr_assert(is_freed(targets[i]), "Target %zu", i);
}

static _Thread_local void *own_word;
static void *static_word;
static void **place;
static uintptr_t hidden;

static void put_victim(void)
{
    *place = new_victim();
    hidden = hide(*place);
}

static bool keeps_its_object(void *word, kgc_cycle_kind kind)
{
    place = word;
    run_apart(put_victim);
    run_cycle(kind);
    return !is_freed(hidden);
}

TestBothWays(words, count_only_in_plain_objects_and_plain_roots)
{
    start("");
    void *unknown = malloc(sizeof(void *));
    root[0] = kgc_new_fixed_bytes(8);
    root[1] = new_plain(8);
    cr_assert(!keeps_its_object(unknown, KGC_CYCLE_MAJOR));
    cr_assert(!keeps_its_object((void *)&own_word, KGC_CYCLE_MAJOR));
    cr_assert(!keeps_its_object((void *)&static_word, KGC_CYCLE_MAJOR));
    cr_assert(!keeps_its_object(root[0], KGC_CYCLE_MAJOR));
    cr_assert(keeps_its_object(root[1], KGC_CYCLE_MAJOR));
    free(unknown);
}

TestBothWays(words, of_an_old_object_keep_a_young_one_through_a_minor_cycle)
{
    start("");
    *root = new_plain(300 * KIB);
    kgc_collect();
    cr_assert(keeps_its_object((char *)*root + 200 * KIB, KGC_CYCLE_MINOR));
    cr_assert(!keeps_its_object((void *)&static_word, KGC_CYCLE_MINOR));
}

static void pin_item(void)
{
    void **holder = *root = new_plain(sizeof *holder);
    *holder = new_item(7);
    REQUIRE(kgc_pin(*holder) == 0);
}

TestBothWays(words, may_point_to_a_movable_object_that_is_pinned)
{
    start("stress_evacuate, verify");
    run_apart(pin_item);
    collect_and_churn(2);
    cr_assert_eq(value_of(**(struct item ***)root), 7);
}

TestBothWays(roots, in_static_data_count_while_that_is_on)
{
    start_plain("");
    cr_assert_eq(kgc_scan_static_data(true), 0);
    cr_assert(keeps_its_object((void *)&static_word, KGC_CYCLE_MINOR));
    cr_assert(keeps_its_object((void *)&static_word, KGC_CYCLE_MAJOR));
    cr_assert_eq(kgc_scan_static_data(false), 0);
    cr_assert(!keeps_its_object((void *)&static_word, KGC_CYCLE_MAJOR));
}

TestBothWays(roots, may_overlap_and_go_only_if_wholly_removed)
{
    start_plain("");
    char *page = mmap(NULL, 64, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    cr_assert(kgc_add_plain_roots(page + 1, 30) == 0 && kgc_add_plain_roots(page + 16, 32) == 0);
    cr_assert(!keeps_its_object(page, KGC_CYCLE_MAJOR));
    cr_assert(keeps_its_object(page + 8, KGC_CYCLE_MAJOR));
    cr_assert(!keeps_its_object(page + 48, KGC_CYCLE_MAJOR));
    kgc_remove_plain_roots(page, 40);
    cr_assert(!keeps_its_object(page + 8, KGC_CYCLE_MAJOR));
    cr_assert(keeps_its_object(page + 16, KGC_CYCLE_MAJOR));
    kgc_remove_plain_roots(page, SIZE_MAX);
    munmap(page, 64);
    kgc_collect();
    cr_assert(is_freed(hidden));
}

Test(roots, that_are_no_memory_outside_the_heap_are_refused)
{
    start("");
    cr_assert_eq(kgc_add_plain_roots(NULL, 8), -EINVAL);
    cr_assert_eq(kgc_add_plain_roots((void *)&static_word, SIZE_MAX), -EINVAL);
    cr_assert_eq(kgc_add_plain_roots(new_plain(8), 8), -EINVAL);
    cr_assert(strstr(kgc_last_error(), "outside the kgc heap"));
}

TestBothWays(roots, are_forgotten_at_shutdown)
{
    start("");
    cr_assert(kgc_scan_static_data(true) == 0 && kgc_shutdown() == 0);
    start_plain("");
    cr_assert(!keeps_its_object((void *)root, KGC_CYCLE_MAJOR));
    cr_assert(!keeps_its_object((void *)&static_word, KGC_CYCLE_MAJOR));
}

static void *make_chain(void *slot)
{
    void **holder = new_plain(64);
    holder[3] = (char *)new_plain(40) + 9;
    *(void **)slot = holder;
    return NULL;
}

Test(objects, are_explained_by_the_plain_words_that_keep_them)
{
    start_kgc(NULL);
    void **slot = new_plain_roots(1);
    run_in_thread(make_chain, slot);
    char *explanation = NULL;
    cr_assert_eq(kgc_why_alive(kgc_base_of((*(void ***)slot)[3]), &explanation), 1);
    cr_assert(strstr(explanation, "plain root") && strstr(explanation, "offset 24"), "%s",
              explanation);
    free(explanation);
}
