/* Starting other programs, and what kgc does with descriptors. */
#include "hosts/family.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_DESCRIPTORS = 256 };

static atomic_bool is_held;
static atomic_bool may_go_on;

static void hold_cycle(const kgc_cycle *cycle, void *data)
{
    (void)cycle, (void)data;
    is_held = true;
    AWAIT(may_go_on);
}

/* Whatever copied the heap would have to wait for this cycle, which does not end. */
static void start_endless_cycle(const char *options)
{
    start_kgc(options);
    make_heirlooms();
    REQUIRE(kgc_add_callback(KGC_EVENT_MARKING, hold_cycle, NULL) == 0);
    kgc_request_cycle(KGC_CYCLE_MAJOR);
    AWAIT(is_held);
}

static void end_cycle(void)
{
    REQUIRE(delays_so_far(KGC_DELAY_PAUSE) == 0);
    may_go_on = true;
    kgc_collect();
    check_heirlooms();
}

Test(exec, posix_spawn_system_and_popen_neither_wait_for_a_cycle_nor_copy)
{
    start_endless_cycle("max_heap=64m");
    pid_t child = 0;
    cr_assert_eq(posix_spawnp(&child, "true", NULL, NULL, (char *[]){"true", NULL}, environ), 0);
    require_success_of(child);
    cr_assert_eq(system("true"), 0);      /* NOLINT(cert-env33-c) */
    FILE *output = popen("echo x", "re"); /* NOLINT(cert-env33-c) */
    cr_assert(output && fgetc(output) == 'x' && pclose(output) == 0);
    end_cycle();
}

Test(exec, fork_does_neither_with_exec_only)
{
    start_endless_cycle("max_heap=64m, fork=exec_only");
    require_heapless_child("fork=exec_only");
    end_cycle();
}

static bool was_open[MOST_DESCRIPTORS];

static void note_descriptors(void)
{
    for (int file = 0; file < MOST_DESCRIPTORS; file++)
        was_open[file] = fcntl(file, F_GETFD) >= 0;
}

/* Fails the test if exec would keep one of them. */
static int count_new_descriptors(void)
{
    int count = 0;
    for (int file = 0; file < MOST_DESCRIPTORS; file++) {
        int flags = was_open[file] ? -1 : fcntl(file, F_GETFD);
        REQUIRE(flags < 0 || (flags & FD_CLOEXEC), "Descriptor %d leaks", file);
        count += flags >= 0;
    }
    return count;
}

static int count_in_last_cycle;

static void count_in_cycle(const kgc_cycle *cycle, void *data)
{
    (void)cycle, (void)data;
    count_in_last_cycle = count_new_descriptors();
}

Test(exec, closes_every_descriptor_of_the_parent_and_of_the_child)
{
    note_descriptors();
    start_kgc("max_heap=64m, log=/dev/null");
    cr_assert(kgc_finalizer_fd() >= 0 && kgc_new_plain(8));
    cr_assert_eq(kgc_add_callback(KGC_EVENT_MARKING, count_in_cycle, NULL), 0);
    kgc_disable_cycles();
    int count = count_new_descriptors();
    pid_t child = fork();
    REQUIRE(count_new_descriptors() == count);
    if (child == 0)
        _exit(0);
    require_success_of(child);
    kgc_enable_cycles();
    kgc_collect();
    cr_assert_geq(count_in_last_cycle, count);
}

Test(exec, a_child_with_no_heap_keeps_none_of_its_descriptors)
{
    note_descriptors();
    start_kgc("max_heap=64m, fork=exec_only");
    pid_t child = fork();
    if (child == 0)
        _exit(count_new_descriptors());
    require_success_of(child);
}

static void print_to_closed_descriptors(void)
{
    for (int file = 0; file <= STDERR_FILENO; file++) {
        if (write(file, "text", 4) >= 0 || errno != EBADF)
            _exit(1);
    }
}

static void run_with_closed_descriptors(const void *unused)
{
    for (int file = 0; file <= STDERR_FILENO; file++)
        close(file);
    start_kgc("max_heap=64m");
    make_heirlooms();
    print_to_closed_descriptors();
    pid_t child = fork();
    print_to_closed_descriptors();
    if (child > 0)
        require_success_of(child);
    use_and_ruin_heirlooms(unused);
}

Test(exec, a_program_started_with_no_standard_descriptors_cannot_print_into_the_heap)
{
    pass_in_child(run_with_closed_descriptors, NULL, "child");
}
