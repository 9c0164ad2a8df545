/* Leaving parts of the static data and of the added roots out. */
#include "support.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

static void *places[3 * MANY];

/* Each place is also a link, so it shows whether its object has been kept. */
static NOINLINE void fill(void **from, int count)
{
    for (int i = 0; i < count; i++) {
        from[i] = new_token(i);
        CHECK(GC_general_register_disappearing_link(&from[i], from[i]) != GC_NO_MEMORY);
    }
}

static int count_dead(void *const volatile *from)
{
    int count = 0;
    for (int i = 0; i < MANY; i++)
        count += !from[i];
    return count;
}

static void expect_only_middle_to_die(void **from)
{
    fill(from, 3 * MANY);
    collect();
    CHECK(!count_dead(from) && count_dead(from + MANY) >= MOST && !count_dead(from + 2 * MANY));
}

TEST(an_excluded_range_keeps_nothing_alive)
{
    void **added = calloc(3 * MANY, sizeof *added);
    GC_exclude_static_roots(added + MANY + 50, added + 2 * MANY);
    GC_exclude_static_roots(places + MANY, places + 2 * MANY);
    GC_exclude_static_roots(added + MANY, added + MANY + 50);
    GC_add_roots(added, added + 3 * MANY);
    expect_only_middle_to_die(places);
    expect_only_middle_to_die(added);
}

TEST(a_root_may_lie_in_an_object)
{
    void **volatile bytes = GC_malloc_atomic(MANY * sizeof *bytes);
    GC_add_roots(bytes, bytes + MANY);
    fill(bytes, MANY);
    churn(1);
    collect();
    CHECK(!count_dead(bytes));
}

TEST(static_data_that_the_loader_has_made_read_only_is_no_root)
{
    static void *const relocated[MANY] = {places};
    void **volatile words = (void **)relocated;
    uintptr_t into_page = (uintptr_t)words % (uintptr_t)sysconf(_SC_PAGESIZE);
    CHECK(mprotect((char *)words - into_page, into_page + sizeof relocated,
                   PROT_READ | PROT_WRITE) == 0);
    fill(words, MANY);
    collect();
    CHECK(count_dead(words) >= MOST);
}

/* libgc would also forget the exclusion of its own tables. */
TEST(kgc_scans_a_range_again_once_the_exclusions_are_cleared)
{
    GC_exclude_static_roots(places, places + MANY);
    GC_clear_exclusion_table();
    fill(places, MANY);
    collect();
    CHECK(!count_dead(places));
}

TEST(static_data_that_is_excluded_before_init_need_not_be_readable)
{
    enum { SIZE = 1 << 16 };
    static char guard[SIZE] __attribute__((aligned(SIZE)));
    GC_exclude_static_roots(guard, guard + SIZE);
    CHECK(mprotect(guard, SIZE, PROT_NONE) == 0 && !GC_is_init_called());
    GC_INIT();
    churn(1);
}

/* Tracing beside the program starts from the static data that the last pause chose. */
static void collect_twice(void)
{
    collect();
    collect();
}

static int is_other_segment(const char *library, void *start, size_t size)
{
    CHECK(library);
    return (uintptr_t)places - (uintptr_t)start >= size;
}

static int is_any_segment(const char *library, void *start, size_t size)
{
    return library && start && size;
}

TEST(a_callback_chooses_the_static_data)
{
    GC_register_has_static_roots_callback(is_any_segment);
    fill(places, MANY);
    collect();
    CHECK(!count_dead(places));
    GC_register_has_static_roots_callback(is_other_segment);
    collect_twice();
    CHECK(count_dead(places) >= MOST);
}

TEST(an_assignment_to_GC_no_dls_counts_at_any_time)
{
    fill(places, MANY);
    GC_no_dls = 1;
    collect_twice();
    CHECK(count_dead(places) >= MOST);
    GC_no_dls = 0;
    fill(places, MANY);
    collect();
    CHECK(!count_dead(places));
}
