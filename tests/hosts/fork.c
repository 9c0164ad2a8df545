/* A child's heap, whatever the parent and its other threads were doing. */
#include "hosts/family.h"
#include "support/kernel.h"

#include <poll.h>
#include <unistd.h>

#define HEAP "max_heap=64m, " HOSTILE

static void start_with_heirlooms(const char *options)
{
    start_kgc(options);
    make_heirlooms();
}

static void start_and_fork(const void *options)
{
    start_with_heirlooms(options);
    struct item *local = new_list(100);
    fork_and_check();
    collect_and_churn(1);
    check_heirlooms();
    check_list(local, 100);
}

Test(fork, gives_a_child_its_own_heap_under_any_options)
{
    const char *const options[] = {HEAP ", verify, check", HEAP ", " NO_ASSISTS,
                                   HEAP ", collect=stop_the_world", "max_heap=64m, collect=never",
                                   HEAP ", min_heap=16m, workers=4"};
    for (size_t i = 0; i < LENGTH(options); i++)
        pass_in_child(start_and_fork, options[i], options[i]);
}

Test(fork, hides_the_parents_later_writes_from_the_child)
{
    int ends[2];
    start_kgc(HEAP);
    cr_assert_eq(pipe(ends), 0);
    char *bytes = new_patterned(100, 1);
    errno = ENOSPC;
    pid_t child = fork();
    REQUIRE(errno == ENOSPC);
    if (child == 0)
        _exit(read(ends[0], &(char){0}, 1) != 1 || !has_pattern(bytes, 100, 1));
    fill_pattern(bytes, 100, 2);
    cr_assert_eq(write(ends[1], "x", 1), 1);
    require_success_of(child);
}

static void fork_again(const void *depth)
{
    check_heirlooms();
    if (depth)
        pass_in_child(fork_again, (const char *)depth - 1, "descendant");
    use_and_ruin_heirlooms(NULL);
}

Test(fork, works_down_to_great_grandchildren)
{
    start_with_heirlooms(HEAP ", verify");
    fork_again((void *)3);
}

static void *fork_a_few_times(void *unused)
{
    for (int i = 0; i < 3; i++)
        fork_and_check();
    return unused;
}

Test(fork, works_from_several_threads_at_once_in_the_middle_of_cycles)
{
    start_with_heirlooms(HEAP ", stress_collect");
    pthread_t threads[] = {start_thread(fork_a_few_times, NULL),
                           start_thread(fork_a_few_times, NULL)};
    fork_a_few_times(NULL);
    for (size_t i = 0; i < LENGTH(threads); i++)
        join_thread(threads[i]);
}

static void ignore_object(void *object, void *data)
{
    (void)object, (void)data;
}

static void ignore_cycle(const kgc_cycle *cycle, void *data)
{
    (void)cycle, (void)data;
}

static void *give_back(void *argument)
{
    return argument;
}

static kgc_handle *shared_table;

/* Takes each of kgc's locks, and does each kind of work that is done while parked. */
static void use_everything(void)
{
    kgc_ref *roots = calloc(1, sizeof *roots);
    REQUIRE(kgc_add_roots(roots, 1) == 0);
    void *object = new_item(1);
    kgc_store(roots, object);
    REQUIRE(kgc_pin(object) == 0);
    kgc_unpin(object);
    kgc_handle_free(kgc_handle_new(object));
    REQUIRE(kgc_weak_table_set(kgc_handle_get(shared_table), object, object) == 0);
    REQUIRE(kgc_add_finalizer(object, ignore_object, NULL) && kgc_finalizer_fd() >= 0);
    kgc_run_finalizers(SIZE_MAX);
    kgc_release_type(kgc_make_type(&(kgc_layout){.name = "made", .size = 8}, sizeof(kgc_layout)));
    REQUIRE(kgc_add_callback(KGC_EVENT_CYCLE_END, ignore_cycle, roots) == 0);
    REQUIRE(kgc_remove_callback(KGC_EVENT_CYCLE_END, ignore_cycle, roots) == 0);
    REQUIRE(kgc_get_assist(0, &(kgc_assist){0}, sizeof(kgc_assist)) == 0);
    kgc_set_out_of_memory_handler(NULL, NULL);
    REQUIRE(kgc_thread_join(kgc_thread_start(give_back, object, NULL)) == object);
    REQUIRE(kgc_resize(kgc_new_bytes(100 * KIB), 300 * KIB) && kgc_new_fixed_bytes(100));
    kgc_remove_roots(roots);
    free(roots);
    kgc_thread_detach();
}

static void use_everything_and_shut_down(const void *unused)
{
    use_everything();
    use_and_ruin_heirlooms(unused);
    REQUIRE(kgc_shutdown() == 0, "%s", kgc_last_error());
    REQUIRE(heap_mapping_count() == 0);
}

static void fork_beside(void (*step)(void), int times)
{
    shared_table = kgc_handle_new(kgc_new_weak_table());
    start_crowd(3, step);
    for (int i = 0; i < times; i++)
        pass_in_child(use_everything_and_shut_down, NULL, "child");
    stop_crowd();
    check_heirlooms();
}

Test(fork, leaves_the_child_no_lock_or_half_done_work_of_other_threads)
{
    start_with_heirlooms(HEAP ", verify");
    fork_beside(use_everything, 6);
}

static void inspect_and_use_plain_objects(void)
{
    void **roots = calloc(1, sizeof *roots);
    REQUIRE(kgc_add_plain_roots(roots, sizeof *roots) == 0);
    REQUIRE((*roots = kgc_new_plain(64)) && kgc_why_alive(*roots, NULL) >= 0);
    kgc_remove_plain_roots(roots, sizeof *roots);
    free(roots);
    kgc_collect();
}

Test(fork, works_beside_threads_that_inspect_the_heap_and_use_plain_objects)
{
    start_with_heirlooms(HEAP);
    fork_beside(inspect_and_use_plain_objects, 4);
}

static void ask_for_too_much(void)
{
    REQUIRE(!kgc_new_bytes(22 * MIB));
    churn(MIB);
}

Test(fork, works_beside_threads_that_wait_for_memory)
{
    start_with_heirlooms("max_heap=24m");
    fork_beside(ask_for_too_much, 4);
}

static void check_grown_object(const void *grown)
{
    kgc_collect();
    REQUIRE(has_pattern(grown, 10 * MIB, 7));
    REQUIRE(has_pattern(kgc_resize((void *)grown, 24 * MIB), 10 * MIB, 7));
}

Test(fork, copies_an_object_that_was_put_together_by_remapping)
{
    start_kgc("max_heap=128m");
    void *grown = kgc_resize(new_patterned(10 * MIB, 7), 16 * MIB);
    cr_assert_gt(stats_now().remapped_bytes, 0);
    pass_in_child(check_grown_object, grown, "child");
    cr_assert(has_pattern(grown, 10 * MIB, 7));
}

Test(fork, copies_merged_pages_and_the_child_merges_its_own)
{
    need_merging();
    start_kgc("max_heap=64m, verify");
    fork_with_merged_pages();
}

static bool has_finalizers_queued(void)
{
    return poll(&(struct pollfd){.fd = kgc_finalizer_fd(), .events = POLLIN}, 1, 0) == 1;
}

static void *drop_finalizable_object(void *unused)
{
    REQUIRE(kgc_add_finalizer(new_item(0), ignore_object, NULL));
    return unused;
}

static void run_the_finalizer(const void *unused)
{
    (void)unused;
    REQUIRE(has_finalizers_queued() && kgc_run_finalizers(9) == 1 && !has_finalizers_queued());
}

Test(fork, gives_each_process_its_own_queue_of_finalizers)
{
    start_kgc(HEAP);
    run_in_thread(drop_finalizable_object, NULL);
    COLLECT_UNTIL(has_finalizers_queued());
    pass_in_child(run_the_finalizer, NULL, "child");
    run_the_finalizer(NULL);
}
