/* A program closes and replaces descriptors, and neither its files nor the heap come to harm. */
#include "hosts/meddling.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

Test(descriptors, can_be_closed_and_replaced_throughout_starts_cycles_forks_and_shutdowns)
{
    pass_in_child(live_among_closings, NULL, "child");
}

/* ---- Sandboxes ---- */

Test(descriptors, can_be_closed_throughout_where_close_range_is_refused)
{
    pass_in_sandbox(refuse_close_range, live_among_closings);
}

Test(descriptors, can_be_closed_throughout_where_no_thread_can_keep_a_table)
{
    pass_in_sandbox(refuse_both, live_among_closings);
}

Test(descriptors, can_be_closed_throughout_where_mappings_cannot_stand_in_for_them)
{
    pass_in_sandbox(refuse_mremap, live_among_closings);
}

static void ask_for_too_much(const void *unused)
{
    (void)unused;
    REQUIRE(kgc_init("io_uring=on") == -ENOTSUP && strstr(kgc_last_error(), "Allow close_range"));
    refuse_mremap();
    REQUIRE(kgc_init("backing=memfd") == -ENOTSUP && strstr(kgc_last_error(), "Allow close_range"));
    REQUIRE(heap_mapping_count() == 0);
}

Test(descriptors, a_sandbox_that_refuses_too_much_is_told_what_to_allow)
{
    pass_in_sandbox(refuse_both, ask_for_too_much);
}

/* ---- What kgc's tables must not hold, and what callbacks must see ---- */

static void end_pipe_and_lock(const void *unused)
{
    (void)unused;
    int ends[2];
    REQUIRE(pipe2(ends, O_NONBLOCK) == 0 && dup2(ends[1], STDOUT_FILENO) == STDOUT_FILENO);
    moved_to(DATA_FILE, ends[1]);
    int locked = memfd_create("locked", 0);
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", locked);
    int other = open(path, O_RDWR);
    struct flock record = {.l_type = F_WRLCK};
    REQUIRE(flock(locked, LOCK_EX) == 0 && fcntl(locked, F_SETLK, &record) == 0);

    start_kgc(HEAP ", log=/dev/null");
    REQUIRE(fcntl(other, F_OFD_GETLK, &record) == 0 && record.l_type == F_WRLCK);
    REQUIRE(close(DATA_FILE) == 0 && close(STDOUT_FILENO) == 0 && close(locked) == 0);
    REQUIRE(read(ends[0], path, 1) == 0, "The pipe still has a writer");
    REQUIRE(flock(other, LOCK_EX | LOCK_NB) == 0);
}

Test(descriptors, pipes_end_and_locks_last_as_if_kgc_were_not_there)
{
    pass_in_child(end_pipe_and_lock, NULL, "child");
    pass_in_sandbox(refuse_close_range, end_pipe_and_lock);
    pass_in_sandbox(refuse_both, end_pipe_and_lock);
}

static void write_a_byte(const kgc_cycle *cycle, void *file)
{
    (void)cycle;
    REQUIRE(write(*(int *)file, "x", 1) == 1);
}

Test(descriptors, that_were_opened_after_the_start_work_in_callbacks)
{
    start_kgc(HEAP);
    static int file;
    file = memfd_create("events", 0);
    cr_assert_eq(kgc_add_callback(KGC_EVENT_MARKED, write_a_byte, &file), 0);
    kgc_collect();
    cr_assert_gt(lseek(file, 0, SEEK_CUR), 0);
}

/* ---- The two that the program can name ---- */

static bool is_readable(int file)
{
    return poll(&(struct pollfd){file, POLLIN, 0}, 1, 0) == 1;
}

static void replace_finalizer_fd(const void *unused)
{
    (void)unused;
    make_data_file();
    start_kgc(HEAP);
    REQUIRE(kgc_finalizer_fd() == FIRST);
    replace_all();
    fork_and_use_every_assist();
    queue_finalizer();
    int file = kgc_finalizer_fd();
    REQUIRE(file > LAST && is_readable(file));
    REQUIRE(kgc_run_finalizers(SIZE_MAX) == 1 && !is_readable(file));

    queue_finalizer();
    REQUIRE(is_readable(file) && kgc_shutdown() == 0 && !is_readable(file));
    queue_finalizer();
    REQUIRE(kgc_finalizer_fd() == file && is_readable(file));
    REQUIRE(dup2(DATA_FILE, file) == file && kgc_shutdown() == 0 && close(file) == 0);
    require_all(true);
    check_data_file();
}

Test(descriptors, the_finalizers_one_can_be_replaced_and_asked_for_again)
{
    pass_in_child(replace_finalizer_fd, NULL, "child");
}

static void collect_and_shut_down(const void *unused)
{
    (void)unused;
    kgc_collect();
    REQUIRE(kgc_shutdown() == 0);
}

static void replace_log(const void *unused)
{
    make_data_file();
    int log = dup(moved_to(LOG_FILE, memfd_create("log", 0)));
    start_kgc(HEAP ", log=/dev/fd/101");
    REQUIRE(dup2(DATA_FILE, LOG_FILE) == LOG_FILE);
    struct outcome outcome = run_in_child(collect_and_shut_down, NULL);
    REQUIRE(outcome.status == 0 && strstr(outcome.errors, "cannot open the log /dev/fd/101"),
            "Status %#x: %s", outcome.status, outcome.errors);
    collect_and_shut_down(unused);
    REQUIRE(lseek(log, 0, SEEK_END) > 0);
    check_data_file();
}

Test(descriptors, a_log_that_names_one_does_not_follow_it_to_another_file)
{
    pass_in_child(replace_log, NULL, "child");
}
