/* What the collector reports of the threads that wait for its pages. The linker sends the runtime's
 * calls of two functions here: one to see what the page_hold probe is given, and one to let
 * threads run into a hold. */
#include "assists/remapper.h"
#include "evacuation/relocation.h"
#include "internal/stage.h"
#include "merging/pages.h"
#include "os/wait.h"
#include "support/kernel.h"
#include "support/population.h"

#include <unistd.h>

#define WRAP(name, type, ...)                                                                      \
    type __real_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__)

enum { MOST_RECORDS = 4096, MOST_TOUCHERS = MOST_WAITS + 8, LEAST_WAIT_MS = 5 };

static struct record {
    uintptr_t start, end;
    uint64_t since, until, waiters;
} records[MOST_RECORDS];
static size_t record_count;

WRAP(delay_record_page_hold, void, uintptr_t start, size_t size, uint64_t since, uint64_t waiters)
{
    __real_delay_record_page_hold(start, size, since, waiters);
    if (record_count < MOST_RECORDS)
        records[record_count++] = (struct record){start, start + size, since, now_ns(), waiters};
}

static bool is_covered(uintptr_t address, uint64_t since, uint64_t until)
{
    for (const struct record *record = records; record < records + record_count; record++) {
        if (address >= record->start && address < record->end && record->since <= since &&
            record->until >= until)
            return true;
    }
    return false;
}

/* A thread that writes to a byte without changing it. */
static struct toucher {
    pthread_t thread;
    uintptr_t address;
    _Atomic pid_t id;
    atomic_bool is_done;
} touchers[MOST_TOUCHERS];

static size_t toucher_count;
static uint64_t touching_began_at, all_waited_at;

static void *touch(void *toucher_)
{
    struct toucher *toucher = toucher_;
    toucher->id = gettid();
    __atomic_fetch_add((volatile char *)toucher->address, 0, __ATOMIC_RELAXED);
    toucher->is_done = true;
    return NULL;
}

/* It sleeps nowhere else. */
static bool is_waiting(const struct toucher *toucher)
{
    char path[64];
    char line[256] = "";
    snprintf(path, sizeof path, "/proc/self/task/%d/stat", toucher->id);
    FILE *file = fopen(path, "r");
    bool is_asleep = file && fgets(line, sizeof line, file) && strstr(line, ") S ");
    if (file)
        fclose(file);
    return is_asleep && !toucher->is_done;
}

/* Returns whether all wait. On a loaded machine the module's hold can time out first. */
static bool start_touchers(void)
{
    touching_began_at = now_ns();
    bool all_wait = true;
    for (struct toucher *toucher = touchers; toucher < touchers + toucher_count; toucher++) {
        *toucher = (struct toucher){.address = toucher->address};
        toucher->thread = start_thread(touch, toucher);
    }
    for (struct toucher *toucher = touchers; toucher < touchers + toucher_count; toucher++) {
        AWAIT(is_waiting(toucher) || toucher->is_done);
        all_wait &= !toucher->is_done;
    }
    all_waited_at = now_ns();
    return all_wait;
}

static void join_touchers(void)
{
    for (size_t i = 0; i < toucher_count; i++)
        join_thread(touchers[i].thread);
}

static void require_all_counted(void)
{
    REQUIRE(delays_so_far(KGC_DELAY_PAGE_WAIT) == toucher_count, "%lu waits of %zu threads",
            delays_so_far(KGC_DELAY_PAGE_WAIT), toucher_count);
}

enum { SIZE = 600000 };
static uintptr_t moved;

static void make_object(void)
{
    kgc_store(&roots[0], new_patterned(SIZE, 1));
}

static void look(void)
{
    moved = (uintptr_t)kgc_load(&roots[0]);
}

static void plan(void)
{
    relocation_prepare(RELOCATE_SPANS, true);
}

static void relocate(void)
{
    relocation_run(false);
    evacuate_all();
}

Test(page_holds, of_relocation_count_each_waiting_thread_and_cover_the_whole_object)
{
    need_kernel_faults();
    set_stage();
    act(A, make_object);
    collect_with(choose_everything);
    uint64_t planned_at = now_ns();
    act(COLLECTOR, plan);
    uint64_t flipped_at = now_ns();
    collect_with(flip);
    act(A, look);
    /* Three share a block, so that filling it lets them all go. */
    for (toucher_count = 0; toucher_count < 5; toucher_count++)
        touchers[toucher_count].address = moved + (toucher_count < 3 ? 0 : toucher_count * BLOCK);
    cr_assert(start_touchers());
    collect_with(relocate);
    join_touchers();

    require_all_counted();
    cr_assert_eq(stats_now().relocation_faults, toucher_count);
    for (size_t at = 0; at < SIZE; at += 4096)
        cr_assert(is_covered(moved + at, flipped_at, all_waited_at));
    for (const struct record *record = records; record < records + record_count; record++) {
        cr_assert(record->since >= planned_at && record->since <= touching_began_at);
        cr_assert(!record->waiters || record->end - record->start == BLOCK);
    }
}

static struct {
    bool is_on;
    bool has_caught_all;
    uint64_t held_at;
    struct remap batch[MOST_REMAPS];
    size_t count;
} trap;

static void hold_and_touch(struct remap *batch, size_t count);

WRAP(arena_remapper, const struct remapper *, enum arena arena)
{
    static struct remapper touching;
    if (!trap.is_on)
        return __real_arena_remapper(arena);
    touching = *__real_arena_remapper(arena);
    touching.hold = hold_and_touch;
    return &touching;
}

static void hold_and_touch(struct remap *batch, size_t count)
{
    uint64_t held_at = now_ns();
    __real_arena_remapper(FIXED_ARENA)->hold(batch, count);
    if (trap.has_caught_all || batch->is_refused || batch[count - 1].is_refused)
        return;
    if (trap.count)
        join_touchers();
    record_count = 0;
    trap.held_at = held_at;
    trap.count = count;
    memcpy(trap.batch, batch, count * sizeof *batch);
    for (size_t i = 0; i < toucher_count; i++)
        touchers[i].address = page_address(batch[i % 2 ? count - 1 : 0].view);
    trap.has_caught_all = start_touchers();
    sleep_ms(LEAST_WAIT_MS);
}

static void merge_under_touchers(const char *options, size_t threads)
{
    start_kgc(options);
    struct population objects = populate_sparsely_fixed(4 * MIB);
    toucher_count = threads;
    trap.is_on = true;
    kgc_collect();
    REQUIRE(trap.has_caught_all);
    join_touchers();
    check_population(&objects);

    for (size_t i = 0; i < trap.count; i++)
        REQUIRE(is_covered(page_address(trap.batch[i].view), trap.held_at, all_waited_at));
    uint64_t waiters = 0;
    for (const struct record *record = records; record < records + record_count; record++) {
        waiters += record->waiters;
        REQUIRE(!record->waiters || record->until - record->since >= LEAST_WAIT_MS * MILLISECOND);
        REQUIRE(!record->waiters || record->since >= trap.held_at);
    }
    REQUIRE(waiters == threads, "%lu waits of %zu threads", waiters, threads);
    REQUIRE(delays_so_far(KGC_DELAY_PAGE_WAIT) >= threads);
}

Test(page_holds, of_merging_count_each_waiting_thread_with_userfaultfd)
{
    need_kernel_faults();
    merge_under_touchers("max_heap=64m, module=off", 3);
    require_all_counted();
}

Test(page_holds, of_merging_count_more_threads_than_there_are_groups)
{
    need_kernel_faults();
    merge_under_touchers("max_heap=64m, module=off", MOST_TOUCHERS);
    require_all_counted();
}

Test(page_holds, of_merging_count_each_waiting_thread_with_the_module)
{
    if (!kernel_gives_module())
        cr_skip_test("this process cannot open /dev/kgc");
    merge_under_touchers("max_heap=64m, module=on", 3);
    for (const struct record *record = records; record < records + record_count; record++)
        cr_assert(!record->waiters || record->since >= touching_began_at);
}
