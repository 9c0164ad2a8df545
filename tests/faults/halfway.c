/* Refusals that catch a resize or an unmerging half done, in states that the workload lacks. */
#include "faults.h"

#include "support/kernel.h"
#include "support/population.h"
#include "support/process.h"

#include <linux/userfaultfd.h>

static struct ledger own_ledger;

static void begin_fault(struct fault fault)
{
    own_ledger.fault = fault;
    ledger = &own_ledger;
}

/* The first two objects keep the large one from starting at a chunk's edge. */
static void *grow_under_fault(void *root)
{
    REQUIRE(kgc_new_bytes(300000) && kgc_new_bytes(300000));
    void *object = new_patterned(32 * MIB, 1);
    own_ledger.phase = RUNNING;
    kgc_store(root, kgc_resize(object, 40 * MIB));
    return NULL;
}

static void grow_and_scribble(const void *fault)
{
    begin_fault(*(const struct fault *)fault);
    start_kgc("max_heap=256m, scribble");
    kgc_ref *root = new_roots(1);
    run_in_thread(grow_under_fault, root);
    REQUIRE(ledger->failures > 0);
    collect_and_churn(2);
    char *object = kgc_load(root);
    REQUIRE(object && has_pattern(object, 32 * MIB, 1) && is_all(object + 32 * MIB, 8 * MIB, 0));
}

Test(faults, scribbling_on_the_old_object_spares_the_new_after_a_resize_was_refused_an_mmap)
{
    for (unsigned i = 0; i < 6; i++) {
        struct fault fault = {MAP_FILE_PAGES, ANY_VARIANT, RUNNING, 1 + i / 2, i % 2, ENOMEM};
        pass_in_child(grow_and_scribble, &fault, fault.lasts ? "lasting" : "once");
    }
}

Test(faults, heap_bytes_hides_no_memory_when_pages_cannot_be_held_for_unmerging)
{
    need_kernel_faults();
    begin_fault((struct fault){USERFAULT_IOCTL, _UFFDIO_WRITEPROTECT, RUNNING, 1, true, ENOMEM});
    start_kgc("max_heap=256m, module=off");
    struct population objects = populate_sparsely_fixed(16 * MIB);
    kgc_collect();
    cr_assert_gt(stats_now().merged_bytes, 0);
    own_ledger.phase = RUNNING;
    for (size_t i = 0; i < objects.count; i++)
        if (i % 3)
            kgc_store(&objects.roots[i], NULL);
    kgc_collect();
    cr_assert(own_ledger.failures > 0);
    /* The memfds may hold less: a span whose objects all died reopens with its holes. */
    cr_assert_leq(memfd_bytes(), stats_now().heap_bytes);
    for (size_t i = 0; i < objects.count; i += 3)
        REQUIRE(has_pattern(kgc_load(&objects.roots[i]), size_of_member(&objects, i), i));
}
