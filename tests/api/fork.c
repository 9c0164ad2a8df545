/* With fork=exec_only a child gets no heap at all. */
#include "support/objects.h"
#include "support/process.h"

#include <unistd.h>

static void require_no_heap(const void *unused)
{
    (void)unused;
    REQUIRE(heap_mapping_count() == 0);
}

Test(fork, a_child_has_no_heap_mapped)
{
    start_kgc("fork=exec_only");
    kgc_keep_alive(kgc_new_bytes(8));
    cr_assert_gt(heap_mapping_count(), 0);
    pass_in_child(require_no_heap, NULL, "child");
}

static void allocate(const void *unused)
{
    (void)unused;
    kgc_keep_alive(new_item(0));
}

static void load(const void *root)
{
    kgc_keep_alive(kgc_load(root));
}

static void store(const void *root)
{
    kgc_store((kgc_ref *)root, NULL);
}

static void collect(const void *unused)
{
    (void)unused;
    kgc_collect();
}

Test(fork, a_child_that_uses_kgc_aborts_with_a_message)
{
    start_kgc("fork=exec_only");
    void (*const uses[])(const void *) = {allocate, load, store, collect};
    kgc_ref *root = new_roots(1);
    kgc_store(root, new_list(1000));
    for (size_t i = 0; i < LENGTH(uses); i++) {
        struct outcome outcome = run_in_child(uses[i], root);
        require_abort_with_message(&outcome);
        cr_assert(strstr(outcome.errors, "fork"), "%s", outcome.errors);
    }
    collect_and_churn(1);
    check_list(kgc_load(root), 1000);
}

static void run_true(const void *unused)
{
    (void)unused;
    execlp("true", "true", (char *)NULL);
    REQUIRE(false, "%s", strerror(errno));
}

Test(fork, a_child_can_exec_while_the_parent_collects)
{
    start_kgc("stress_collect, " HOSTILE);
    struct item *list = new_list(10000);
    for (int i = 0; i < 10; i++) {
        pass_in_child(run_true, NULL, "true");
        await_cycles(1);
        check_list(list, 10000);
    }
}
