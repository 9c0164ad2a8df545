/* Sorting references and local pointers, while cycles run in the middle of the sort. */
#include "support/objects.h"

#include <sys/resource.h>

enum { COUNT = 3000, KEYS = 100 };

/* An item's value is its key and then its first place, so a stable sort orders the whole values. */
static void *make_items(void *roots)
{
    uint64_t random = 1;
    for (size_t i = 0; i < COUNT; i++) {
        kgc_store((kgc_ref *)roots + i, new_item(random_below(&random, KEYS) * COUNT + i));
        new_item(0); /* so that no pointer counts as just past the end of the last */
    }
    return NULL;
}

static kgc_ref *start_with_items(void)
{
    start_kgc(HOSTILE);
    kgc_ref *roots = new_roots(COUNT);
    run_in_thread(make_items, roots);
    return roots;
}

static int by_key(const void *a, const void *b, void *calls)
{
    if (++*(size_t *)calls % COUNT == 0)
        kgc_collect();
    return (int)(value_of(a) / COUNT) - (int)(value_of(b) / COUNT);
}

/* glibc's qsort hides pointers only while it copies a merged run back, which no test can time. It
 * would have moved the elements before its last comparison, and kgc's does not. */
static struct item **unsorted;

static int by_key_at(const void *a, const void *b, void *calls)
{
    REQUIRE(value_of(unsorted[1]) % COUNT == 1);
    return by_key(*(void *const *)a, *(void *const *)b, calls);
}

static int by_key_alone(const void *a, const void *b)
{
    static size_t calls;
    return by_key_at(a, b, &calls);
}

static void sort_locals(void (*sort)(struct item **))
{
    struct item *items[COUNT];
    kgc_ref *roots = start_with_items();
    for (size_t i = 0; i < COUNT; i++)
        items[i] = kgc_exchange(&roots[i], NULL);
    sort(unsorted = items);
    unsorted = NULL;
    for (size_t i = 1; i < COUNT; i++)
        REQUIRE(value_of(items[i - 1]) < value_of(items[i]), "Element %zu", i);
}

static void use_qsort(struct item **items)
{
    qsort(items, COUNT, sizeof(void *), by_key_alone);
}

static void use_qsort_r(struct item **items)
{
    qsort_r(items, COUNT, sizeof(void *), by_key_at, &(size_t){0});
}

static void use_kgc_sort(struct item **items)
{
    REQUIRE(kgc_sort(items, COUNT, sizeof(void *), by_key_at, &(size_t){0}) == 0);
}

Test(sort, qsort_keeps_the_objects_of_a_local_array)
{
    sort_locals(use_qsort);
}

Test(sort, qsort_r_keeps_the_objects_of_a_local_array)
{
    sort_locals(use_qsort_r);
}

Test(sort, kgc_sort_is_stable_and_keeps_the_objects_of_a_local_array)
{
    sort_locals(use_kgc_sort);
}

Test(sort, references_are_sorted_stably_while_their_objects_move)
{
    kgc_ref *roots = start_with_items();
    kgc_ref *refs = kgc_new_refs(COUNT);
    kgc_copy_refs(refs, roots, COUNT);
    kgc_remove_roots(roots);
    cr_assert_eq(kgc_sort_refs(refs, COUNT, by_key, &(size_t){0}), 0);
    collect_and_churn(1);
    for (size_t i = 1; i < COUNT; i++)
        REQUIRE(value_of(kgc_load(&refs[i - 1])) < value_of(kgc_load(&refs[i])));
}

static int by_integer(const void *a, const void *b, void *unused)
{
    (void)unused;
    return (int)(kgc_to_integer(a) - kgc_to_integer(b));
}

Test(sort, immediates_are_sorted_at_every_short_length)
{
    start_kgc("check");
    for (size_t count = 0; count < 70; count++) {
        kgc_ref *refs = kgc_new_refs(count);
        for (size_t i = 0; i < count; i++)
            kgc_store_value(&refs[i], kgc_from_integer((intptr_t)(i * 71 % count)));
        REQUIRE(kgc_sort_refs(refs, count, by_integer, NULL) == 0);
        for (size_t i = 0; i < count; i++)
            REQUIRE(kgc_to_integer(kgc_load_value(&refs[i])) == (intptr_t)i);
    }
}

static int by_number(const void *a, const void *b, void *unused)
{
    (void)unused;
    return (*(const long *)a > *(const long *)b) - (*(const long *)a < *(const long *)b);
}

Test(sort, elements_too_large_for_a_stack_are_sorted)
{
    enum { LONGS = 2 * MIB };
    long(*rows)[LONGS] = calloc(2, sizeof *rows);
    rows[0][0] = rows[0][LONGS - 1] = 1;
    cr_assert_eq(kgc_sort(rows, 2, sizeof *rows, by_number, NULL), 0);
    cr_assert(rows[0][0] == 0 && rows[1][0] == 1 && rows[1][LONGS - 1] == 1);
    free(rows);
}

static void note_call(void *elements, size_t count, size_t size, kgc_compare_ *compare)
{
    (void)count, (void)size, (void)compare;
    *(long *)elements = -1;
}

Test(sort, a_local_array_with_no_pointer_goes_to_the_c_library)
{
    start_kgc(NULL);
    cr_assert_eq(kgc_thread_attach(), 0);
    /* An object's address lies across the two. */
    uintptr_t address = (uintptr_t)new_item(0);
    long numbers[] = {(long)(address << 32), (long)(address >> 32)};
    kgc_qsort_(numbers, 2, sizeof *numbers, by_key_alone, note_call);
    cr_assert_eq(numbers[0], -1);
}

Test(sort, with_no_memory_kgc_sort_fails_and_qsort_still_sorts)
{
    SKIP_IF_SANITIZED();
    enum { MANY = 200000 };
    long numbers[MANY + 1];
    start_kgc(NULL);
    cr_assert_eq(kgc_thread_attach(), 0);
    for (long i = 0; i < MANY; i++)
        numbers[i] = i * 7919 % MANY;
    numbers[MANY] = (long)new_item(0); /* or the C library would sort them */
    struct rlimit before;
    REQUIRE(getrlimit(RLIMIT_DATA, &before) == 0);
    REQUIRE(setrlimit(RLIMIT_DATA, &(struct rlimit){1, before.rlim_max}) == 0);
    int error = kgc_sort(numbers, MANY, sizeof *numbers, by_number, NULL);
    REQUIRE(error == -ENOMEM && numbers[1] == 7919);
    qsort_r(numbers, MANY + 1, sizeof *numbers, by_number, NULL);
    REQUIRE(setrlimit(RLIMIT_DATA, &before) == 0);
    for (long i = 0; i < MANY; i++)
        REQUIRE(numbers[i] == i);
}

Test(sort, bad_arguments_are_refused)
{
    long numbers[2] = {0};
    cr_assert_eq(kgc_sort(numbers, 2, sizeof *numbers, NULL, NULL), -EINVAL);
    cr_assert_not_null(strstr(kgc_last_error(), "kgc_sort got NULL for the comparison"));
    cr_assert_eq(kgc_sort(numbers, 2, 0, by_number, NULL), -EINVAL);
    cr_assert_eq(kgc_sort(numbers, SIZE_MAX / 2, 8, by_number, NULL), -EINVAL);
    cr_assert_eq(kgc_sort_refs(NULL, 2, by_integer, NULL), -EINVAL);
    cr_assert_eq(kgc_sort_refs(NULL, 0, by_integer, NULL), 0);
}
