/* `read` and `write` on heap buffers, while the pages behind them are relocated and merged. */
#include "assists/lingering.h"
#include "support/kernel.h"
#include "support/process.h"
#include "support/users.h"

#define STRESS "max_heap=128m, stress_collect, " HOSTILE

static void *new_ref_array(size_t size)
{
    return kgc_new_refs(size / sizeof(kgc_ref));
}

/* These can be guarded with user faults alone, and must not take a neighbour with them. */
static void *new_bytes_beside_references(size_t size)
{
    static kgc_ref *neighbours;
    static size_t count;
    neighbours = neighbours ? neighbours : new_roots(64);
    kgc_store(&neighbours[count++ % 64], new_ref_array(size));
    return kgc_new_bytes(size);
}

static void transfer(const char *options, uint64_t least_faults)
{
    start_kgc(options);
    struct population kinds[] = {
        populate(new_bytes_beside_references, 17 * KIB, 300 * KIB, 4 * MIB, 1),
        populate(kgc_new_bytes, 16, 6 * KIB, MIB, 1), populate_sparsely_fixed(2 * MIB)};
    struct users *users[LENGTH(kinds)];
    for (size_t i = 0; i < LENGTH(kinds); i++)
        users[i] = start_users(&kinds[i], 1, BY_SYSTEM_CALLS);
    kgc_stats before = stats_now();
    linger_in_fills(true);
    AWAIT(stats_now().relocation_faults >= before.relocation_faults + least_faults);
    linger_in_fills(false);
    AWAIT(stats_now().evacuations >= before.evacuations + 10 && uses_so_far(users[0]) >= 500 &&
          uses_so_far(users[2]) >= 5000);
    for (size_t i = 0; i < LENGTH(kinds); i++) {
        stop_users(users[i]);
        check_population(&kinds[i]);
    }
}

Test(system_calls, lose_no_byte_when_the_kernel_itself_faults_on_guarded_pages)
{
    need_kernel_faults();
    transfer(STRESS, 20);
}

Test(system_calls, lose_no_byte_with_relocate_all)
{
    need_kernel_faults();
    transfer(STRESS ", relocate=all", 20);
}

Test(system_calls, lose_no_byte_with_user_faults_alone)
{
    need_user_faults();
    transfer(STRESS ", userfaultfd=user_only", 0);
}

Test(system_calls, lose_no_byte_with_user_faults_alone_and_relocate_all)
{
    need_user_faults();
    transfer(STRESS ", userfaultfd=user_only, relocate=all", 0);
}

Test(system_calls, lose_no_byte_without_userfaultfd)
{
    transfer(STRESS ", userfaultfd=off", 0);
}

static void transfer_without_privilege(const void *options)
{
    drop_privileges();
    transfer(options, 0);
}

Test(system_calls, lose_no_byte_for_an_unprivileged_user)
{
    pass_in_child(transfer_without_privilege, STRESS, "spans");
    pass_in_child(transfer_without_privilege, STRESS ", relocate=all", "all");
}
