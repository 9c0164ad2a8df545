/* Ranges of addresses that are mapped as they grow, and the defaults under a limit. */
#include "os/own_mappings.h"
#include "os/region.h"
#include "policy/settings.h"

#include <criterion/criterion.h>
#include <sys/resource.h>

static void limit_addresses(size_t limit)
{
#ifdef SANITIZED
    cr_skip_test("a sanitizer needs more address space");
#endif
    struct rlimit found = {0};
    cr_assert_eq(setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit}), 0);
    if (getrlimit(RLIMIT_AS, &found) != 0 || found.rlim_cur != limit)
        cr_skip_test("the emulator ignores RLIMIT_AS");
}

static bool is_listed_as_own(uintptr_t address)
{
    static struct stack_bounds list[MOST_OWN_MAPPINGS];
    for (size_t i = own_mappings_list(list); i--;) {
        if (stack_holds(list[i], address))
            return true;
    }
    return false;
}

/* Or a search of the program's memory for roots would read an anonymous heap, and keep all of it.
 */
Test(regions, count_as_kgcs_own_as_far_as_they_have_grown)
{
    struct region region;
    cr_assert(region_open(&region, 16 * MIB) && region_grow(&region, MIB) &&
              region_grow(&region, 3 * MIB));
    uintptr_t start = region.start;
    cr_assert(is_listed_as_own(start + 3 * MIB - 1) && !is_listed_as_own(start + 4 * MIB));
    region_close(&region);
    cr_assert_not(is_listed_as_own(start));
}

Test(regions, can_be_far_larger_than_the_limit_and_never_overlap)
{
    limit_addresses(256 * MIB);
    struct region regions[60];
    for (size_t i = 0; i < COUNT_OF(regions); i++) {
        struct region *region = &regions[i];
        cr_assert(region_open(region, i % 3 ? 4 * GIB : MIB << i / 4), "number %zu", i);
        cr_assert(region->start % region->size == 0 && region_grow(region, 64 * KIB));
        cr_assert_eq(((char *)region->start)[64 * KIB - 1]++, 0);
        for (const struct region *other = regions; other < region; other++)
            cr_assert(other->start + other->size <= region->start ||
                      region->start + region->size <= other->start);
    }
    cr_assert(!region_grow(&regions[1], GIB) && region_grow(&regions[1], 32 * MIB));
}

static void *measure_stack(void *size)
{
    pthread_attr_t attributes;
    pthread_getattr_np(pthread_self(), &attributes);
    pthread_attr_getstacksize(&attributes, size);
    pthread_attr_destroy(&attributes);
    os_thread_ends();
    return NULL;
}

Test(regions, a_low_limit_gives_few_workers_and_small_stacks)
{
    limit_addresses(250 * MIB);
    cr_assert_eq(kgc_init(NULL), 0);
    cr_assert_eq(settings.workers, 1);
    pthread_t thread = 0;
    size_t size = 0;
    cr_assert_eq(os_create_thread(&thread, measure_stack, &size), 0);
    os_join_thread(thread);
    cr_assert(size && size <= 2 * MIB);
}
