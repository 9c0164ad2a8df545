/* A kernel whose userfaultfd lacks one feature, as that of aarch64 lacks write-protection. */
#include "assists/lingering.h"
#include "support/kernel.h"
#include "support/population.h"
#include "support/process.h"

#include <linux/userfaultfd.h>

#define WRITE_PROTECTION UFFD_FEATURE_WP_HUGETLBFS_SHMEM

static void use_what_is_left(const void *argument)
{
    const struct lack *lack = argument;
    lack_features(*lack);
    start_kgc("max_heap=128m, min_heap=32m, module=off, " HOSTILE);
    struct population spans = populate_with_spans(4 * MIB);
    struct population fixed = populate_sparsely_fixed(4 * MIB);
    kgc_collect();
    check_population(&spans);
    check_population(&fixed);

    bool lacks_holds = lack->features == WRITE_PROTECTION;
    kgc_assist assist = assist_named("userfaultfd");
    REQUIRE(assist.in_use && strstr(assist.detail, lacks_holds ? "write-protect" : "minor faults"),
            "%s", assist.detail);
    REQUIRE((stats_now().relocated_bytes > 0) == lacks_holds);
    REQUIRE((stats_now().added_mappings > 0) == !lacks_holds);
}

Test(features, relocation_needs_no_write_protection)
{
    need_kernel_faults();
    pass_in_child(use_what_is_left, &(struct lack){WRITE_PROTECTION, true}, "refused");
    pass_in_child(use_what_is_left, &(struct lack){WRITE_PROTECTION, false}, "left out");
}

Test(features, merging_needs_no_minor_faults)
{
    need_kernel_faults();
    pass_in_child(use_what_is_left, &(struct lack){UFFD_FEATURE_MINOR_SHMEM, true}, "refused");
    pass_in_child(use_what_is_left, &(struct lack){UFFD_FEATURE_MINOR_SHMEM, false}, "left out");
}

Test(features, write_tracking_is_not_used_if_the_answer_leaves_out_write_protection)
{
    lack_features((struct lack){WRITE_PROTECTION, false});
    start_kgc("max_heap=64m, module=off");
    cr_assert(!uses_assist("write_tracking"));
}
