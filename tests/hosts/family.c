#include "hosts/family.h"

#include "support/kernel.h"

#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

static void *new_movable(size_t size)
{
    return kgc_new_bytes(size);
}

static const struct {
    void *(*allocate)(size_t size);
    size_t size;
} blobs[] = {{kgc_new_fixed_bytes, 300}, {kgc_new_pinned_bytes, 5000}, {new_movable, 3 * MIB}};

static kgc_ref *heirlooms; /* the blobs, and then the list */

void make_heirlooms(void)
{
    heirlooms = new_roots(LENGTH(blobs) + 1);
    for (size_t i = 0; i < LENGTH(blobs); i++) {
        void *blob = blobs[i].allocate(blobs[i].size);
        REQUIRE(blob, "%s", kgc_last_error());
        fill_pattern(blob, blobs[i].size, i);
        kgc_store(&heirlooms[i], blob);
    }
    kgc_store(&heirlooms[LENGTH(blobs)], new_list(HEIRLOOM_LENGTH));
}

void check_heirlooms(void)
{
    for (size_t i = 0; i < LENGTH(blobs); i++)
        REQUIRE(has_pattern(kgc_load(&heirlooms[i]), blobs[i].size, i), "blob %zu", i);
    check_list(kgc_load(&heirlooms[LENGTH(blobs)]), HEIRLOOM_LENGTH);
}

void use_and_ruin_heirlooms(const void *unused)
{
    (void)unused;
    struct item *own = new_list(1000);
    kgc_collect();
    churn(MIB);
    check_heirlooms();
    check_list(own, 1000);
    for (size_t i = 0; i < LENGTH(blobs); i++)
        memset(kgc_load(&heirlooms[i]), 0xee, blobs[i].size);
    for (struct item *item = kgc_load(&heirlooms[LENGTH(blobs)]); item;
         item = kgc_load(&item->next))
        item->seal = 0;
}

void fork_and_check(void)
{
    pass_in_child(use_and_ruin_heirlooms, NULL, "child");
    check_heirlooms();
}

struct generation {
    struct population objects;
    int to_come;
    bool uses_module;
};

static void merge_and_fork(const struct generation *generation);

static void go_on_with_merged_pages(const void *argument)
{
    const struct generation *generation = argument;
    const struct population *objects = &generation->objects;
    REQUIRE(check_population(objects) == 0);
    for (int i = 0; i < 2000; i++) {
        void *fresh = kgc_new_fixed_bytes(200);
        REQUIRE(fresh && is_all(fresh, 200, 0));
        memset(fresh, 0xee, 200);
    }
    merge_and_fork(generation);
    for (size_t i = 0; i < objects->count; i++)
        memset(kgc_load(&objects->roots[i]), 0xee, size_of_member(objects, i));
}

static void merge_and_fork(const struct generation *generation)
{
    REQUIRE(uses_assist("module") == generation->uses_module);
    COLLECT_UNTIL(stats_now().merged_bytes > 0);
    struct generation next = *generation;
    if (next.to_come--)
        pass_in_child(go_on_with_merged_pages, &next, "child");
    REQUIRE(check_population(&generation->objects) == 0);
}

void fork_with_merged_pages(void)
{
    merge_and_fork(
        &(struct generation){populate_sparsely_fixed(4 * MIB), 2, uses_assist("module")});
}

static void allocate(const void *unused)
{
    (void)unused;
    REQUIRE(heap_mapping_count() == 0);
    kgc_keep_alive(kgc_new_bytes(8));
}

void require_heapless_child(const char *reason)
{
    struct outcome outcome = run_in_child(allocate, NULL);
    require_abort_with_message(&outcome);
    REQUIRE(strstr(outcome.errors, reason), "%s", outcome.errors);
}

void require_success_of(pid_t child)
{
    int status = -1;
    REQUIRE(child > 0 && TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child);
    REQUIRE(status == 0, "Status %#x", status);
}

void set_handler(int number, void (*handler)(int))
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART | SA_ONSTACK};
    REQUIRE(sigaction(number, &action, NULL) == 0);
}

static void *collect(void *unused)
{
    collect_and_churn(2);
    return unused;
}

/* kgc would take pthread_join for a wait, and send no signal. */
void stay_silent_through_cycles(void)
{
    REQUIRE(pthread_timedjoin_np(start_thread(collect, NULL), NULL, NULL) == 0);
}

static struct {
    pthread_t threads[8];
    size_t count;
    void (*step)(void);
    atomic_size_t started;
    atomic_bool is_stopped;
} crowd;

static void *take_steps(void *unused)
{
    crowd.step();
    crowd.started++;
    while (!crowd.is_stopped)
        crowd.step();
    return unused;
}

void start_crowd(size_t threads, void (*step)(void))
{
    REQUIRE(threads <= LENGTH(crowd.threads));
    crowd.step = step;
    for (; crowd.count < threads; crowd.count++)
        crowd.threads[crowd.count] = start_thread(take_steps, NULL);
    AWAIT(crowd.started == threads);
}

void stop_crowd(void)
{
    crowd.is_stopped = true;
    while (crowd.count)
        join_thread(crowd.threads[--crowd.count]);
}

size_t fill_heap(kgc_ref *root, size_t item_size)
{
    size_t bytes = 0;
    for (kgc_ref *item = NULL; (item = kgc_new_refs(item_size / sizeof *item));
         bytes += item_size) {
        kgc_store(item, kgc_load(root));
        kgc_store(root, item);
    }
    REQUIRE(errno == ENOMEM, "%s", kgc_last_error());
    return bytes;
}
