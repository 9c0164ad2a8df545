/* Choosing the page size, on a host whose cost of a first touch is made up. */
#include "support/kernel.h"
#include "support/objects.h"
#include "support/process.h"

/* NOLINTBEGIN(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */
uint64_t __real_os_time_first_touch(uintptr_t huge_page);
uint64_t __wrap_os_time_first_touch(uintptr_t huge_page);

static uint64_t made_up_ns;
static atomic_bool was_timed;

uint64_t __wrap_os_time_first_touch(uintptr_t huge_page)
{
    uint64_t real_ns = __real_os_time_first_touch(huge_page);
    was_timed = true;
    return made_up_ns ? made_up_ns : real_ns;
}
/* NOLINTEND(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */

static size_t huge_bytes_after_allocating(const char *options, uint64_t ns)
{
    made_up_ns = ns;
    start_kgc(options);
    uses_assist("huge_pages"); /* commits the first chunk, before any other thread can */
    check_list(new_list(8 * MIB / ITEM_CELL), 8 * MIB / ITEM_CELL);
    return proc_number("/proc/self/smaps_rollup", "ShmemPmdMapped:") * KIB;
}

Test(page_size, is_small_where_each_part_of_a_huge_page_faults)
{
    size_t huge = huge_bytes_after_allocating(NULL, 3500);
    if (!was_timed)
        cr_skip_test("the kernel gives no huge pages");
    kgc_assist assist;
    cr_assert_eq(kgc_get_assist(0, &assist, sizeof assist), 0);
    cr_assert(!assist.in_use && strstr(assist.detail, "3500 ns"), "%s", assist.detail);
    cr_assert_eq(huge, 0);
}

Test(page_size, is_huge_where_touching_one_is_cheap)
{
    size_t huge = huge_bytes_after_allocating(NULL, 100);
    if (!was_timed)
        cr_skip_test("the kernel gives no huge pages");
    cr_assert_gt(huge, 0);
}

Test(page_size, is_huge_on_any_host_if_that_is_asked_for)
{
    made_up_ns = 3500;
    if (kgc_init("huge_pages=on") == -ENOTSUP)
        cr_skip_test("the kernel gives no huge pages");
    struct item *list = new_list(10);
    AWAIT((check_list(list, 10), proc_number("/proc/self/smaps_rollup", "ShmemPmdMapped:")));
    cr_assert_not(was_timed);
}
