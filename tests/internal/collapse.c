/* A kernel that takes as long as it likes to drain the CPUs' batches, or to collapse. */
#include "memory/huge_pages.h"
#include "memory/layout.h"
#include "os/drain.h"
#include "support/kernel.h"
#include "support/objects.h"
#include "support/process.h"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

static atomic_bool drains_hang;
static atomic_bool collapses_hang;
static atomic_bool is_hanging;
static atomic_size_t collapses;

static void hang_while(const atomic_bool *condition)
{
    char name[16] = "";
    prctl(PR_GET_NAME, name);
    REQUIRE(strcmp(name, "kgc-huge") == 0, "%s waits for the CPUs", name);
    for (; *condition; sleep_ms(1))
        is_hanging = true;
}

/* NOLINTBEGIN(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */
bool __real_drain_all_cpus(const struct drain *drain);
bool __wrap_drain_all_cpus(const struct drain *drain);
bool __real_os_collapse(uintptr_t start, size_t size);
bool __wrap_os_collapse(uintptr_t start, size_t size);

bool __wrap_drain_all_cpus(const struct drain *drain)
{
    hang_while(&drains_hang);
    return __real_drain_all_cpus(drain);
}

bool __wrap_os_collapse(uintptr_t start, size_t size)
{
    collapses++;
    hang_while(&collapses_hang);
    return __real_os_collapse(start, size);
}
/* NOLINTEND(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */

enum { LENGTH = 8 * MIB / ITEM_CELL };

static void check_in_child(const void *list)
{
    check_list(list, LENGTH);
}

static size_t huge_bytes_after_touching(const struct item *list)
{
    check_list(list, LENGTH);
    return proc_number("/proc/self/smaps_rollup", "ShmemPmdMapped:") * KIB;
}

static void go_on_while(atomic_bool *kernel_hangs)
{
    if (kgc_init("huge_pages=on, backing=memfd") != 0 || !collapses)
        cr_skip_test("huge pages do not come by MADV_COLLAPSE here");
    *kernel_hangs = true;
    struct item *list = new_list(LENGTH);
    AWAIT(is_hanging);
    size_t before = collapses;
    cr_assert(kgc_new_bytes(8 * MIB));
    kgc_collect();
    pass_in_child(check_in_child, list, "child");
    cr_assert_eq(collapses, before);
    *kernel_hangs = false;
    AWAIT(huge_bytes_after_touching(list) >= 8 * MIB);
}

Test(collapse, does_not_begin_until_the_cpus_answer_and_nobody_waits_for_them)
{
    go_on_while(&drains_hang);
}

Test(collapse, that_hangs_holds_up_no_allocation_cycle_or_fork)
{
    go_on_while(&collapses_hang);
}

/* The kernel puts the next large mapping just below the last of these, in the same page table. */
static void crowd_page_tables(void)
{
    for (size_t i = 0; i < 8; i++) {
        char *memory =
            mmap(NULL, CHUNK + 4 * KIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        REQUIRE(memory != MAP_FAILED);
        *memory = 1;
    }
}

/* Its chunk is a huge page, but still in the backlog. A guard then leaves a table of small pages.
 */
Test(collapse, that_ended_after_its_asker_left_does_not_keep_a_chunk_from_being_restored)
{
    if (kgc_init("huge_pages=on, backing=memfd, max_heap=64m, collect=never") != 0)
        cr_skip_test("there are no huge pages here");
    char *object = kgc_new_bytes(8 * MIB);
    size_t chunk = chunk_of((uintptr_t)object) + 1;
    char *start = (char *)chunk_start(chunk);
    /* With other rights than its neighbours, it is a mapping by itself. */
    cr_assert_eq(mprotect(start, CHUNK, PROT_READ), 0);
    if (load_relaxed(&heap.small_chunks[chunk]) || mapping_bytes(start, "ShmemPmdMapped:") != CHUNK)
        cr_skip_test("the kernel is short of huge pages");
    cr_assert_eq(mprotect(start, 4 * KIB, PROT_NONE), 0);
    cr_assert_eq(*(volatile char *)(start + MIB), 0);
    cr_assert_eq(mprotect(start, CHUNK, PROT_READ | PROT_WRITE), 0);
    store_relaxed(&heap.small_chunks[chunk], true);
    crowd_page_tables();
    huge_pages_restore(chunk);
    cr_assert_eq(mprotect(start, CHUNK, PROT_READ), 0);
    cr_assert_eq(mapping_bytes(start, "ShmemPmdMapped:"), CHUNK);
}

static void require_no_backlog(const void *unused)
{
    (void)unused;
    REQUIRE(!heap.small_chunks[0]);
}

Test(collapse, is_not_kept_for_a_chunk_that_a_fork_has_shared)
{
    if (getpagesize() != 4 * KIB)
        cr_skip_test("huge pages need 4 KiB pages");
    start_kgc("max_heap=64m, backing=anonymous");
    cr_assert(kgc_new_bytes(8) && heap.small_chunks[0]);
    pass_in_child(require_no_backlog, NULL, "child");
    require_no_backlog(NULL);
}
