/* Filling the heap with live data, and carrying on afterwards. */
#include "support/objects.h"
#include "support/process.h"

#define MAX_HEAP (32 * MIB)
#define OPTIONS "max_heap=32m"

struct link {
    kgc_ref next;
    char bytes[];
};
KGC_DEFINE_TYPE_WITH_BYTES(link_type, struct link, bytes, next);

struct filling {
    kgc_ref *root;
    size_t least, most; /* object sizes */
    size_t bytes, objects;
};

static void *fill(void *argument)
{
    struct filling *filling = argument;
    uint64_t random = 1;
    for (;;) {
        size_t size = filling->least + random_below(&random, filling->most - filling->least + 1);
        struct link *link = kgc_new_flexible(&link_type, size - sizeof *link);
        if (!link)
            break;
        fill_pattern(link->bytes, size - sizeof *link, size);
        kgc_store(&link->next, kgc_load(filling->root));
        kgc_store(filling->root, link);
        filling->bytes += size;
        filling->objects++;
        REQUIRE(filling->bytes <= MAX_HEAP, "The heap passed max_heap");
    }
    REQUIRE(errno == ENOMEM && strstr(kgc_last_error(), "max_heap"), "%s", kgc_last_error());
    return NULL;
}

static void *check(void *argument)
{
    struct filling *filling = argument;
    size_t bytes = 0;
    for (struct link *link = kgc_load(filling->root); link; link = kgc_load(&link->next)) {
        size_t size = kgc_size_of(link);
        REQUIRE(has_pattern(link->bytes, size - sizeof *link, size));
        bytes += size;
    }
    REQUIRE(bytes == filling->bytes);
    return NULL;
}

static void *drop_nine_in_ten(void *argument)
{
    struct filling *filling = argument;
    filling->bytes = filling->objects = 0;
    for (struct link *link = kgc_load(filling->root); link; link = kgc_load(&link->next)) {
        struct link *next = kgc_load(&link->next);
        for (int i = 0; i < 9 && next; i++)
            next = kgc_load(&next->next);
        kgc_store(&link->next, next);
        filling->bytes += kgc_size_of(link);
        filling->objects++;
    }
    return NULL;
}

static void fill_four_fifths(struct filling *filling)
{
    run_in_thread(fill, filling);
    /* The header alone is over a fifth of a tiny object's cell. */
    size_t held = filling->bytes + (filling->most < 64 ? 8 * filling->objects : 0);
    REQUIRE(held >= MAX_HEAP / 5 * 4, "Objects of %zu to %zu bytes filled %zu%% of the heap",
            filling->least, filling->most, 100 * held / MAX_HEAP);
    REQUIRE(stats_now().heap_bytes <= MAX_HEAP && memfd_bytes() <= MAX_HEAP);
    run_in_thread(check, filling);
}

static void fill_twice(const char *options, size_t least, size_t most)
{
    start_kgc(options);
    kgc_ref *root = new_roots(1);
    for (int round = 0; round < 2; round++) {
        fill_four_fifths(&(struct filling){.root = root, .least = least, .most = most});
        kgc_store(root, NULL);
    }
}

#define TEST_SIZES(name, options, least, most)                                                     \
    Test(full_heap, is_four_fifths_live_and_usable_again_with_##name)                              \
    {                                                                                              \
        fill_twice(OPTIONS options, least, most);                                                  \
    }

TEST_SIZES(objects_of_24_bytes, "", 24, 24)
TEST_SIZES(objects_of_64_bytes, "", 64, 64)
TEST_SIZES(objects_of_1_kib, "", KIB, KIB)
TEST_SIZES(objects_of_4_kib, "", 4 * KIB, 4 * KIB)
TEST_SIZES(objects_of_17_kib, "", 17 * KIB, 17 * KIB)
TEST_SIZES(objects_of_32_kib, "", 32 * KIB, 32 * KIB)
TEST_SIZES(objects_of_128_kib, "", 128 * KIB, 128 * KIB)
TEST_SIZES(objects_of_256_kib, "", 256 * KIB, 256 * KIB)
TEST_SIZES(objects_of_1_mib, "", MIB, MIB)
TEST_SIZES(objects_of_2_mib, "", 2 * MIB, 2 * MIB)
TEST_SIZES(small_objects_of_mixed_sizes, "", 16, 2000)
TEST_SIZES(large_objects_of_mixed_sizes, "", 256 * KIB, MIB)
TEST_SIZES(every_object_evacuated, ", " HOSTILE, 200, 200)
TEST_SIZES(the_world_stopped, ", collect=stop_the_world", 200, 200)
TEST_SIZES(no_generations, ", generations=off", 200, 200)

Test(full_heap, makes_room_for_another_size_by_compacting)
{
    start_kgc(OPTIONS);
    struct filling filling = {.root = new_roots(1), .least = 100, .most = 100};
    fill_four_fifths(&filling);
    run_in_thread(drop_nine_in_ten, &filling);
    filling.least = filling.most = 500 * KIB;
    fill_four_fifths(&filling);
}

Test(full_heap, gives_the_room_of_dead_objects_to_fixed_ones)
{
    start_kgc(OPTIONS);
    struct filling filling = {.root = new_roots(1), .least = 500, .most = 500};
    fill_four_fifths(&filling);
    kgc_store(filling.root, NULL);
    kgc_ref *table = new_roots(MAX_HEAP / 4000);
    size_t count = 0;
    for (void *bytes; (bytes = kgc_new_fixed_bytes(4000)); kgc_store(&table[count++], bytes))
        REQUIRE(count < MAX_HEAP / 4000);
    cr_assert_eq(errno, ENOMEM);
    cr_assert_geq(count * 4000, MAX_HEAP / 5 * 4);
}

Test(full_heap, holds_one_object_of_four_fifths_of_its_size)
{
    start_kgc(OPTIONS);
    struct filling filling = {.root = new_roots(1), .least = 500, .most = 500};
    fill_four_fifths(&filling);
    kgc_store(filling.root, NULL);
    cr_assert_not_null(kgc_new_bytes(MAX_HEAP / 5 * 4));
}

Test(full_heap, refuses_each_of_several_threads_and_keeps_their_data)
{
    struct filling fillings[4];
    pthread_t threads[4];
    size_t total = 0;
    start_kgc(OPTIONS);
    for (int i = 0; i < 4; i++) {
        fillings[i] = (struct filling){.root = new_roots(1), .least = 100, .most = 300};
        threads[i] = start_thread(fill, &fillings[i]);
    }
    for (int i = 0; i < 4; i++) {
        join_thread(threads[i]);
        check(&fillings[i]);
        total += fillings[i].bytes;
    }
    cr_assert_geq(total, MAX_HEAP / 5 * 4);
}

static void *make_garbage(void *unused)
{
    churn(2 * MAX_HEAP);
    return unused;
}

Test(full_heap, refuses_no_thread_while_a_quarter_of_it_is_garbage)
{
    size_t length = MAX_HEAP / 4 * 3 / ITEM_CELL;
    pthread_t threads[3];
    start_kgc(OPTIONS);
    struct item *list = new_list(length);
    for (size_t i = 0; i < LENGTH(threads); i++)
        threads[i] = start_thread(make_garbage, NULL);
    for (size_t i = 0; i < LENGTH(threads); i++)
        join_thread(threads[i]);
    check_list(list, length);
}

Test(full_heap, of_the_least_size_still_runs_a_program)
{
    start_kgc("max_heap=8m");
    struct item *list = new_list(4 * MIB / ITEM_CELL);
    churn(64 * MIB);
    check_list(list, 4 * MIB / ITEM_CELL);
}
