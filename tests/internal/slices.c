/* The collector works in slices, and offers its CPU between them. */
#include "support/objects.h"
#include "support/process.h"

#include <sys/prctl.h>

/* NOLINTBEGIN(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */
void __real_share_cpu(bool is_awaited, bool is_urgent);
void __wrap_share_cpu(bool is_awaited, bool is_urgent);

static atomic_size_t offers;

void __wrap_share_cpu(bool is_awaited, bool is_urgent)
{
    char name[16] = "";
    prctl(PR_GET_NAME, name);
    offers += strcmp(name, "kgc-collect") == 0;
    __real_share_cpu(is_awaited, is_urgent);
}
/* NOLINTEND(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */

/* No CPU follows a million links in a few slices, and a slower one only makes more offers. */
Test(slices, a_long_marking_offers_its_cpu_many_times)
{
    size_t length = MIB;
    start_kgc("workers=1");
    void *list = new_list(length);
    kgc_collect();
    size_t before = offers;
    kgc_collect();
    cr_assert_geq(offers - before, 4);
    check_list(list, length);
}
