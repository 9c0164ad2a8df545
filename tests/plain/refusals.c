/* Each system call of write tracking fails, at each of its uses in a cycle. */
#include "calls.h"
#include "stage.h"

static void ***holders;

static void make_holder(void)
{
    holders[0] = new_plain(64);
}

static void make_new_holder(void)
{
    holders[1] = new_plain(1000);
}

static size_t chosen_holder;

static void put(void)
{
    *holders[chosen_holder] = take_victim();
}

static void check(void)
{
    check_victim(*holders[chosen_holder]);
}

/* Returns false if the cycle did not use the call that often. */
static bool play_with_failure(enum call call, int use, enum moment moment, const char *name)
{
    kgc_collect();
    REQUIRE(uses_assist("write_tracking"), "The next cycle did not try again");
    /* The userfaultfd is kept until a refusal. */
    refuses_all_registering = call == USERFAULTFD || call == API;
    kgc_collect();
    set_scene(&(struct scene){make_holder, make_new_holder, put, check}, moment);
    refuses_all_registering = false;
    uses_before_failure = use;
    failing = call;
    play_scene(KGC_CYCLE_MAJOR);
    failing = NO_CALL;
    if (uses_before_failure >= 0)
        return false;
    kgc_assist assist = assist_named("write_tracking");
    REQUIRE(!assist.in_use && strstr(assist.detail, name) &&
                strstr(assist.detail, strerror(ENOMEM)),
            "%s", assist.detail);
    return true;
}

static void fail_each_use(enum call call, const char *name)
{
    is_tracking = true;
    start_plain("merge=off");
    holders = (void ***)new_plain_roots(2);
    for (enum moment moment = WHEN_FIRST_DRY; moment < MOMENTS; moment++) {
        chosen_holder = moment == AFTER_A_PASS;
        int use = 0;
        while (play_with_failure(call, use, moment, name))
            use++;
        cr_assert_gt(use, 0, "No cycle made the call");
    }
}

Test(refusals, of_userfaultfd_lose_nothing)
{
    fail_each_use(USERFAULTFD, "userfaultfd");
}

Test(refusals, of_asynchronous_protection_lose_nothing)
{
    fail_each_use(API, "asynchronous");
}

/* Once it is open, it stays so. */
Test(refusals, to_open_the_page_map_lose_nothing)
{
    failing = OPEN;
    start_kgc("max_heap=128m, scribble, module=off, max_rescan=0");
    kgc_assist assist = assist_named("write_tracking");
    if (uses_before_failure >= 0)
        cr_skip_test("%s", assist.detail);
    cr_assert(!assist.in_use && strstr(assist.detail, "pagemap"), "%s", assist.detail);
    void **root = new_plain_roots(1);
    *root = new_victim();
    kgc_collect();
    check_victim(*root);
    cr_assert(uses_assist("write_tracking"), "The next cycle did not try again");
}

Test(refusals, to_register_lose_nothing)
{
    fail_each_use(REGISTER, "UFFDIO_REGISTER");
}

Test(refusals, to_protect_lose_nothing)
{
    fail_each_use(PROTECT, "UFFDIO_WRITEPROTECT");
}

Test(refusals, to_scan_lose_nothing)
{
    fail_each_use(SCAN, "PAGEMAP_SCAN");
}

Test(refusals, to_unregister_lose_nothing)
{
    is_tracking = true;
    start_plain("merge=on, module=off");
    need_assist("userfaultfd");
    enum { KEPT = 2000, SIZE = 400 };
    void **kept = new_plain_roots(KEPT);
    uint64_t random = 1;
    kgc_disable_cycles();
    for (size_t i = 0; i < KEPT; i += !random_below(&random, 10))
        fill_pattern(kept[i] = new_plain(SIZE), SIZE, i);
    kgc_enable_cycles();
    failing = UNREGISTER;
    COLLECT_UNTIL(uses_before_failure < 0 && stats_now().added_mappings > 0);
    for (size_t i = 0; i < KEPT; i++)
        cr_assert(has_pattern(kept[i], SIZE, i));
}

static unsigned all_uses(void)
{
    unsigned sum = 0;
    for (enum call call = USERFAULTFD; call < CALLS; call++)
        sum += uses[call];
    return sum;
}

TestBothWays(tracking, makes_no_system_call_unless_it_is_on_and_needed)
{
    start_plain("userfaultfd=off");
    unsigned before = all_uses();
    kgc_store(new_roots(1), kgc_new_fixed_refs(8));
    kgc_collect();
    run_cycle(KGC_CYCLE_MINOR);
    cr_assert_eq(all_uses(), before);
    *new_plain_roots(1) = new_victim();
    kgc_collect();
    cr_assert_eq(all_uses() > before, is_tracking);
}
