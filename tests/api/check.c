/* The check option: each misuse aborts with one line that says where it is. */
#include "support/objects.h"
#include "support/process.h"

struct account {
    kgc_ref owner;
    kgc_ref history;
    long balance;
    kgc_ref forgotten; /* at offset 24 */
    void *raw;         /* at offset 32 */
};
KGC_DEFINE_TYPE(account_type, struct account, owner, history);

struct ledger {
    long length;
    kgc_ref entries[];
};
KGC_DEFINE_TYPE_WITH_REFS(ledger_type, struct ledger, entries);

typedef void action(struct account *account);

static void act_in_check_mode(const void *act)
{
    start_kgc("check");
    struct account *account = kgc_new(&account_type);
    kgc_store(&account->owner, new_item(1));
    (*(action *const *)act)(account);
    kgc_keep_alive(account);
}

static void require_report(action *misuse, const char *type, const char *field)
{
    struct outcome outcome = run_in_child(act_in_check_mode, &misuse);
    require_abort_with_message(&outcome);
    REQUIRE(strstr(outcome.errors, type) && strstr(outcome.errors, field), "%s", outcome.errors);
}

/* Defines a test whose body is a misuse of `account`, and whose report has both strings. */
#define TEST_MISUSE(name, type, field)                                                             \
    static action name;                                                                            \
    Test(check, reports_##name)                                                                    \
    {                                                                                              \
        require_report(name, type, field);                                                         \
    }                                                                                              \
    static void name(struct account *account)

TEST_MISUSE(a_reference_copied_by_assignment_at_its_next_load, "struct account", "history")
{
    account->history = account->owner;
    kgc_keep_alive(kgc_load(&account->history));
}

TEST_MISUSE(a_reference_copied_by_assignment_at_the_next_cycle, "struct account", "history")
{
    account->history = account->owner;
    kgc_collect();
}

TEST_MISUSE(a_struct_copied_by_memcpy, "struct account", "owner")
{
    struct account *copy = memcpy(kgc_new(&account_type), account, sizeof *account);
    kgc_keep_alive(kgc_load(&copy->owner));
}

TEST_MISUSE(a_reference_copied_into_a_flexible_array, "struct ledger", "entries")
{
    struct ledger *ledger = kgc_new_flexible(&ledger_type, 5);
    ledger->entries[3] = account->owner;
    kgc_keep_alive(kgc_load(&ledger->entries[3]));
}

TEST_MISUSE(a_stored_pointer_from_malloc, "struct account", "history")
{
    void *foreign = malloc(32);
    kgc_store(&account->history, foreign);
    free(foreign);
}

TEST_MISUSE(a_stored_pointer_to_the_stack, "struct account", "history")
{
    long local = 0;
    kgc_store(&account->history, &local);
}

TEST_MISUSE(a_stored_interior_pointer, "struct account", "history")
{
    kgc_store(&account->history, &new_item(2)->seal);
}

TEST_MISUSE(an_interior_pointer_given_to_compare_exchange, "struct account", "history")
{
    kgc_compare_exchange(&account->history, NULL, (char *)kgc_new_bytes(MIB) + 64 * KIB);
}

TEST_MISUSE(a_bad_store_to_a_later_element_of_an_array, "struct account", "history")
{
    struct account *accounts = kgc_new_array(&account_type, 10);
    kgc_store(&accounts[7].history, &account->balance);
}

TEST_MISUSE(a_store_to_an_undeclared_field, "struct account", "24")
{
    kgc_store(&account->forgotten, account);
}

TEST_MISUSE(a_copy_that_runs_past_the_declared_fields, "struct account", "16")
{
    kgc_ref *source = kgc_new_refs(3);
    for (int i = 0; i < 3; i++)
        kgc_store(&source[i], account);
    kgc_copy_refs(&account->owner, source, 3);
}

TEST_MISUSE(a_store_into_plain_bytes, "bytes", "")
{
    kgc_store(kgc_new_bytes(64), account);
}

TEST_MISUSE(a_store_to_an_unregistered_root, "root", "")
{
    static kgc_ref unregistered;
    kgc_store(&unregistered, account);
}

TEST_MISUSE(a_store_to_a_removed_root, "root", "")
{
    kgc_ref *root = new_roots(1);
    kgc_remove_roots(root);
    kgc_store(root, account);
}

TEST_MISUSE(a_raw_pointer_in_a_plain_member_at_the_next_major_cycle, "struct account", "32")
{
    account->raw = kgc_load(&account->owner);
    kgc_collect();
}

static void keep_the_rules(struct account *account)
{
    struct ledger *ledger = kgc_new_flexible(&ledger_type, 100);
    kgc_ref *root = new_roots(1);
    account->raw = kgc_new_fixed_bytes(10);
    kgc_store(root, account->raw);
    kgc_store(&account->history, ledger);
    kgc_store(&ledger->entries[0], kgc_new_pinned_aligned(10, 4096));
    kgc_store(&ledger->entries[1], kgc_new_bytes(0));
    REQUIRE(kgc_compare_exchange(&ledger->entries[2], NULL, new_list(100)));
    kgc_copy_refs(&ledger->entries[1], &ledger->entries[0], 99);
    collect_and_churn(3);
    check_list(kgc_load(&ledger->entries[3]), 100);
}

Test(check, says_nothing_to_a_program_that_keeps_the_rules)
{
    struct outcome outcome = run_in_child(act_in_check_mode, &(action *){keep_the_rules});
    cr_assert_str_empty(outcome.errors, "%s", outcome.errors);
    cr_assert_eq(outcome.status, 0);
}

static void overrun_into_a_reference(const void *unused)
{
    (void)unused;
    start_kgc("verify");
    struct account *account = kgc_new(&account_type);
    memset(&account->history, 0x40, sizeof account->history);
    kgc_collect();
    kgc_keep_alive(account);
}

Test(check, verify_reports_a_reference_that_was_overwritten)
{
    struct outcome outcome = run_in_child(overrun_into_a_reference, NULL);
    require_abort_with_message(&outcome);
}
