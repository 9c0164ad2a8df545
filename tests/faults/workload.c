#include "faults.h"

#include "support/process.h"
#include "support/users.h"

/* Whether the kernel may have refused memory itself. Nothing else excuses a failure. */
static bool is_short_of_memory(void)
{
    enum call call = ledger->fault.call;
    return ledger->failures > 0 && (call == ALLOCATE || call == MAP_ANONYMOUS_PAGES);
}

static bool start(const char *options)
{
    char printed[2048];
    begin_capture();
    int result = kgc_init(options);
    end_capture(printed, sizeof printed);
    if (result == 0)
        return true;
    enum call call = ledger->fault.call;
    bool was_forced = result == -ENOTSUP && getenv("KGC_OPTIONS");
    REQUIRE(ledger->failures > 0 &&
                (is_short_of_memory() || call == MAP_FILE_PAGES || call == MADVISE || was_forced),
            "kgc did not start without an assist: %s", printed);
    REQUIRE(result < 0 && strncmp(printed, "kgc:", 4) == 0 && kgc_last_error()[0] &&
                strstr(printed, kgc_last_error()),
            "kgc_init gave %d and \"%s\"", result, printed);
    REQUIRE(heap_mapping_count() == 0, "A failed start left the heap mapped");
    return false;
}

/* Returns the size that the object has afterwards. */
static size_t resize(kgc_ref *root, size_t size, size_t next)
{
    char *object = kgc_resize(kgc_load(root), next);
    if (!object) {
        REQUIRE(errno == ENOMEM && is_short_of_memory(), "%s", kgc_last_error());
        object = kgc_load(root);
        next = size;
    }
    size_t kept = size < next ? size : next;
    REQUIRE(kgc_size_of(object) == next && has_pattern(object, kept, 1));
    REQUIRE(is_all(object + kept, next - kept, 0));
    fill_pattern(object, next, 1);
    kgc_store(root, object);
    return next;
}

static void *grow_and_shrink(void *root)
{
    size_t size = resize(root, kgc_size_of(kgc_load(root)), 8 * MIB + 100);
    size = resize(root, size, 11 * MIB);
    resize(root, size, 9 * MIB);
    return NULL;
}

/* New objects must be zero, and must not share a page with anything that lives. */
static void *reuse_memory(void *unused)
{
    for (size_t i = 0; i < 1500; i++) {
        size_t size = i == 0 ? 3 * MIB : i % 100 == 0 ? 100 * KIB : 64 + i % 450;
        void *object = i % 2 ? kgc_new_fixed_bytes(size) : kgc_new_bytes(size);
        REQUIRE(object || (errno == ENOMEM && is_short_of_memory()), "%s", kgc_last_error());
        if (!object)
            break;
        REQUIRE(is_all(object, size, 0), "%zu bytes at %p are not zero", size, object);
        memset(object, 0xee, size);
    }
    return unused;
}

static bool awaits_a_fault(void)
{
    enum call call = ledger->fault.call;
    bool needs_one = call == READ || call == USERFAULT_IOCTL;
    return needs_one && ledger->failures == 0 && stats_now().relocation_faults < 3;
}

void run_workload(const void *options)
{
    /* Memory that is refused for good would leave nothing to lose, so those faults come later. */
    enum call call = ledger->fault.call;
    bool refuses_memory = call == ALLOCATE || call == MAP_ANONYMOUS_PAGES;
    if (!start(options) || (refuses_memory && ledger->failures > 0 && ledger->fault.lasts))
        return;
    ledger->phase = refuses_memory ? PREPARING : RUNNING;
    struct population spans = populate_with_spans(3 * MIB);
    struct population fixed = populate_sparsely_fixed(MIB);
    kgc_ref *large = new_roots(1);
    kgc_store(large, new_patterned(100, 1));
    struct users *users[] = {start_users(&spans, 1, BY_SYSTEM_CALLS),
                             start_users(&fixed, 1, BY_SYSTEM_CALLS)};
    AWAIT(uses_so_far(users[0]) > 0 && uses_so_far(users[1]) > 0);
    ledger->phase = RUNNING;

    /* Under stress_evacuate these merge, unmerge and merge. */
    for (int i = 0; i < 3 || (i < 50 && awaits_a_fault()); i++)
        kgc_collect();
    stop_users(users[0]);
    stop_users(users[1]);
    grow_and_shrink(large);
    kgc_collect();
    run_in_thread(reuse_memory, NULL);
    REQUIRE(check_population(&fixed) == 0);
    REQUIRE(has_pattern(kgc_load(large), kgc_size_of(kgc_load(large)), 1));

    depopulate(&fixed);
    kgc_store(large, NULL);
    wipe_stack();
    kgc_collect();
    run_in_thread(reuse_memory, NULL);
    check_population(&spans);
}
