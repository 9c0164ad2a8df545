/* Allocations that cannot succeed. */
#include "support/objects.h"

#include <unistd.h>

struct vector {
    kgc_ref owner;
    kgc_ref items[];
};
KGC_DEFINE_TYPE_WITH_REFS(vector_type, struct vector, items, owner);

#define REQUIRE_REFUSED(call, error)                                                               \
    do {                                                                                           \
        errno = 0;                                                                                 \
        REQUIRE(!(call));                                                                          \
        REQUIRE(errno == (error), "%s set errno to %d", #call, errno);                             \
        REQUIRE(kgc_last_error()[0], "%s left no message", #call);                                 \
    } while (0)

Test(bad_requests, a_size_that_overflows_or_exceeds_the_heap_gives_enomem)
{
    /* Many of these wrap round to a small size when scaled, rounded or given a header. */
    static const size_t counts[] = {
        SIZE_MAX,         SIZE_MAX - 7,    SIZE_MAX - 8,     SIZE_MAX - 4096,  SIZE_MAX - 2 * MIB,
        SIZE_MAX / 2 + 1, SIZE_MAX / 8,    SIZE_MAX / 8 + 1, SIZE_MAX / 8 + 2, SIZE_MAX / 24 + 1,
        (size_t)1 << 48,  (size_t)1 << 47, 4 * GIB + 8,      32 * MIB + 1};
    start_kgc("max_heap=32m");
    struct item *list = new_list(1000);
    for (size_t i = 0; i < LENGTH(counts); i++) {
        REQUIRE_REFUSED(kgc_new_bytes(counts[i]), ENOMEM);
        REQUIRE_REFUSED(kgc_new_refs(counts[i]), ENOMEM);
        REQUIRE_REFUSED(kgc_new_array(item_type, counts[i]), ENOMEM);
        REQUIRE_REFUSED(kgc_new_flexible(&vector_type, counts[i]), ENOMEM);
        REQUIRE_REFUSED(kgc_new_fixed_bytes(counts[i]), ENOMEM);
        REQUIRE_REFUSED(kgc_new_pinned_bytes(counts[i]), ENOMEM);
        REQUIRE_REFUSED(kgc_new_pinned_aligned(counts[i], 4096), ENOMEM);
    }
    collect_and_churn(1);
    check_list(list, 1000);
}

Test(bad_requests, a_size_that_can_never_fit_is_refused_without_a_cycle)
{
    start_kgc("max_heap=32m");
    REQUIRE_REFUSED(kgc_new_bytes(SIZE_MAX), ENOMEM);
    REQUIRE_REFUSED(kgc_new_bytes(GIB), ENOMEM);
    cr_assert_eq(cycles_so_far(), 0);
}

Test(bad_requests, a_null_type_gives_einval)
{
    start_kgc(NULL);
    REQUIRE_REFUSED(kgc_new(NULL), EINVAL);
    REQUIRE_REFUSED(kgc_new_array(NULL, 1), EINVAL);
    REQUIRE_REFUSED(kgc_new_flexible(NULL, 1), EINVAL);
}

Test(bad_requests, a_type_of_the_wrong_kind_gives_einval)
{
    start_kgc(NULL);
    REQUIRE_REFUSED(kgc_new_array(&vector_type, 2), EINVAL);
    REQUIRE_REFUSED(kgc_new_flexible(item_type, 2), EINVAL);
}

Test(bad_requests, an_alignment_that_is_no_power_of_two_or_over_a_page_gives_einval)
{
    start_kgc(NULL);
    const size_t alignments[] = {0, 3, 24, 4095, 2 * (size_t)getpagesize(), SIZE_MAX};
    for (size_t i = 0; i < LENGTH(alignments); i++)
        REQUIRE_REFUSED(kgc_new_pinned_aligned(64, alignments[i]), EINVAL);
}

static void *require_no_error(void *unused)
{
    REQUIRE(kgc_new_bytes(8) && strcmp(kgc_last_error(), "") == 0);
    return unused;
}

Test(bad_requests, the_last_error_belongs_to_one_thread)
{
    start_kgc(NULL);
    REQUIRE_REFUSED(kgc_new_bytes(SIZE_MAX), ENOMEM);
    run_in_thread(require_no_error, NULL);
}
