/* Who waits for a hold, and every way in which the wait ends. */
#include "guest/arena.h"

#include <criterion/criterion.h>
#include <sched.h>
#include <time.h>

enum { LONG = KGC_IOC_MAX_TIMEOUT_MS, SHORT = 20 };

Test(holds, stop_user_and_kernel_mode_until_the_commit)
{
    struct arena arena = new_stamped_arena(8);
    for (enum route route = BY_LOAD; route <= BY_PROC_MEM; route++) {
        struct reader reader;
        uint64_t ticket = hold_one(&arena, 1, LONG);
        start_reader(&reader, word(arena.view, 1), route);
        AWAIT(is_waiting(reader.id));
        REQUIRE(commit(&arena, ticket, &(struct kgc_ioc_page){1, 4 + route, 0}, 1) == 0);
        REQUIRE(finish_reader(&reader) == 5 + route);
    }
}

Test(holds, do_not_stop_other_pages_other_arenas_or_mmap)
{
    struct arena arena = new_stamped_arena(8), other = new_stamped_arena(8);
    struct kgc_ioc_page pages[] = {{.view = 1}, {.view = 3}};
    struct reader reader;
    uint64_t ticket = hold(&arena, pages, 2);
    REQUIRE(*word(arena.view, 2) == 3 && *word(other.view, 1) == 2);
    start_reader(&reader, word(arena.view, 1), BY_SYSTEM_CALL);
    AWAIT(is_waiting(reader.id));
    REQUIRE(*word(map_aligned(arena.device, 8), 0) == 1);
    REQUIRE(commit(&arena, ticket, NULL, 0) == 0 && finish_reader(&reader) == 2);
}

static uint64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * UINT64_C(1000000000) + now.tv_nsec;
}

static struct kgc_ioc_batch end_hold(const struct arena *arena, uint64_t ticket, int error)
{
    struct kgc_ioc_batch batch = {.ticket = ticket, .waiters = 99, .longest_wait_ns = 99};
    REQUIRE(call(arena->device, KGC_IOC_COMMIT, &batch) == error);
    return batch;
}

Test(holds, report_how_many_waited_and_the_longest_wait)
{
    struct arena arena = new_stamped_arena(8);
    struct reader readers[2];
    uint64_t ticket = hold_one(&arena, 1, LONG);
    usleep(SHORT * 1000);
    uint64_t before_first = now_ns();
    start_reader(&readers[0], word(arena.view, 1), BY_LOAD);
    AWAIT(is_waiting(readers[0].id));
    uint64_t after_first = now_ns();
    start_reader(&readers[1], word(arena.view, 1), BY_SYSTEM_CALL);
    AWAIT(is_waiting(readers[1].id));
    uint64_t least = now_ns() - after_first;
    struct kgc_ioc_batch batch = end_hold(&arena, ticket, 0);
    REQUIRE(batch.waiters == 2);
    REQUIRE(batch.longest_wait_ns >= least && batch.longest_wait_ns <= now_ns() - before_first);
    REQUIRE(finish_reader(&readers[0]) == 2 && finish_reader(&readers[1]) == 2);

    batch = end_hold(&arena, hold_one(&arena, 1, LONG), 0);
    REQUIRE(batch.waiters == 0 && batch.longest_wait_ns == 0);
}

Test(holds, report_the_wait_that_timed_them_out_but_only_for_their_own_ticket)
{
    struct arena arena = new_stamped_arena(8);
    uint64_t ticket = hold_one(&arena, 1, SHORT);
    REQUIRE(*word(arena.view, 1) == 2);
    REQUIRE(end_hold(&arena, ticket + 2, ECANCELED).waiters == 0);
    REQUIRE(end_hold(&arena, ticket, ECANCELED).waiters == 1);
}

static atomic_bool was_signalled;

static void note_signal(int number)
{
    was_signalled = number;
}

Test(holds, let_a_waiting_thread_handle_a_signal_and_wait_again)
{
    struct arena arena = new_stamped_arena(8);
    struct reader reader;
    uint64_t ticket = hold_one(&arena, 1, LONG);
    signal(SIGURG, note_signal);
    start_reader(&reader, word(arena.view, 1), BY_LOAD);
    AWAIT(is_waiting(reader.id));
    pthread_kill(reader.thread, SIGURG);
    AWAIT(was_signalled && is_waiting(reader.id));
    REQUIRE(commit(&arena, ticket, &(struct kgc_ioc_page){1, 4, 0}, 1) == 0);
    REQUIRE(finish_reader(&reader) == 5);
}

static int read_in_process(void *argument)
{
    struct reader *reader = argument;
    uint64_t value = 0;
    int ends[2];
    if (reader->route == BY_LOAD)
        return (int)*reader->address;
    if (reader->route == BY_SYSTEM_CALL)
        return pipe(ends) || write(ends[1], (void *)reader->address, 8);
    return (int)pread(open("/proc/self/mem", O_RDONLY), &value, 8, (off_t)reader->address);
}

/* A process that shares this one's memory, and can be killed by itself. */
static pid_t start_sibling(int (*function)(void *), void *argument)
{
    static _Alignas(16) char stack[1 << 16];
    return clone(function, stack + sizeof stack, CLONE_VM | SIGCHLD, argument);
}

Test(holds, let_a_waiter_be_killed_before_they_end)
{
    struct arena arena = new_stamped_arena(8);
    uint64_t ticket = hold_one(&arena, 1, LONG);
    for (enum route route = BY_LOAD; route <= BY_PROC_MEM; route++) {
        struct reader reader = {.address = word(arena.view, 1), .route = route};
        pid_t waiter = start_sibling(read_in_process, &reader);
        AWAIT(is_waiting(waiter));
        REQUIRE(kill(waiter, SIGKILL) == 0 && status_of(waiter) == 128 + SIGKILL);
    }
    REQUIRE(commit(&arena, ticket, NULL, 0) == 0);
}

Test(holds, go_with_an_owner_that_is_killed)
{
    pid_t owner = fork();
    if (owner == 0) {
        struct arena arena = new_stamped_arena(8);
        struct reader readers[2];
        hold_one(&arena, 1, LONG);
        start_reader(&readers[0], word(arena.view, 1), BY_LOAD);
        start_reader(&readers[1], word(arena.view, 1), BY_SYSTEM_CALL);
        AWAIT(is_waiting(readers[0].id) && is_waiting(readers[1].id));
        raise(SIGKILL);
    }
    REQUIRE(status_of(owner) == 128 + SIGKILL);
}

static int hold_and_die(void *arena)
{
    hold_one(arena, 1, 0);
    return kill(getpid(), SIGKILL);
}

Test(holds, time_out_when_only_the_holder_is_killed)
{
    struct arena arena = new_stamped_arena(8);
    REQUIRE(status_of(start_sibling(hold_and_die, &arena)) == 128 + SIGKILL);
    REQUIRE(*word(arena.view, 1) == 2);
    point(&arena, 1, 2);
}

Test(holds, time_out_for_every_kind_of_access_and_then_refuse_the_commit)
{
    struct arena arena = new_stamped_arena(8);
    for (enum route route = BY_LOAD; route <= BY_PROC_MEM; route++) {
        struct reader reader;
        uint64_t ticket = hold_one(&arena, 1, SHORT);
        start_reader(&reader, word(arena.view, 1), route);
        REQUIRE(finish_reader(&reader) == 2);
        REQUIRE(commit(&arena, ticket, &(struct kgc_ioc_page){1, 4, 0}, 1) == ECANCELED);
    }
    REQUIRE(*word(arena.view, 1) == 2);
}

Test(holds, time_out_when_the_descriptor_is_closed)
{
    struct arena arena = new_stamped_arena(8);
    hold_one(&arena, 1, SHORT);
    REQUIRE(close(arena.device) == 0 && *word(arena.view, 1) == 2);
}

Test(holds, time_out_when_they_cover_their_own_argument)
{
    struct arena arena = new_arena(8);
    struct kgc_ioc_batch batch = {.pages = (uintptr_t)arena.view, .count = 1, .timeout_ms = SHORT};
    REQUIRE(call(arena.device, KGC_IOC_HOLD, &batch) == 0);
    REQUIRE(commit(&arena, batch.ticket, NULL, 0) == ECANCELED);
}

Test(holds, that_are_late_last_until_something_needs_them_gone)
{
    struct arena arena = new_stamped_arena(8);
    uint64_t first = hold_one(&arena, 1, 1);
    usleep(50000);
    REQUIRE(commit(&arena, first, NULL, 0) == 0);
    uint64_t second = hold_one(&arena, 1, 1);
    usleep(50000);
    uint64_t third = hold_one(&arena, 1, 1);
    REQUIRE(commit(&arena, second, NULL, 0) == ECANCELED);
    usleep(50000);
    REQUIRE(reset(&arena, 0, 8) == 0 && commit(&arena, third, NULL, 0) == ECANCELED);
}

Test(holds, come_one_at_a_time_and_end_only_for_their_own_ticket)
{
    struct arena arena = new_stamped_arena(8);
    uint64_t ticket = hold_one(&arena, 1, LONG);
    struct kgc_ioc_page page = {.view = 2};
    struct kgc_ioc_batch second = {.pages = (uintptr_t)&page, .count = 1, .ticket = ticket};
    REQUIRE(call(arena.device, KGC_IOC_HOLD, &second) == EBUSY);
    REQUIRE(commit(&arena, ticket + 1, NULL, 0) == ECANCELED);
    REQUIRE(commit(&arena, ticket, NULL, 0) == 0);
    REQUIRE(commit(&arena, ticket, NULL, 0) == ECANCELED);
    REQUIRE(commit(&arena, ticket + 1, NULL, 0) == ECANCELED);
}
