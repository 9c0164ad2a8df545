/* Children that run in their parent's memory, on its thread-local variables. */
#include "hosts/family.h"

#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

enum { STACK = 64 * 1024, LENGTH_OF_LIST = 300 };

static atomic_int child_id;

static int wait_for_ever(void *unused)
{
    (void)unused;
    child_id = getpid();
    return pause();
}

static void await_sleeping_child(void)
{
    AWAIT(child_id);
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/status", child_id);
    AWAIT(proc_number(path, "voluntary_ctxt_switches:"));
}

static void *fail_to_collect_and_kill(void *unused)
{
    await_sleeping_child();
    errno = 0;
    kgc_collect();
    int error = errno;
    REQUIRE(kill(child_id, SIGKILL) == 0);
    REQUIRE(error == EDEADLK, "The child has answered for its parent");
    return unused;
}

static NOINLINE void wait_in_vforked_child(void)
{
    if (!vfork())                   /* NOLINT(*vfork) */
        _exit(wait_for_ever(NULL)); /* NOLINT(*Vfork) */
}

static NOINLINE void wait_in_child_on_array(void)
{
    char stack[STACK] __attribute__((aligned(16)));
    REQUIRE(clone(wait_for_ever, stack + STACK, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL) > 0);
}

/* Only the kernel has the parent's registers meanwhile. A first wait opens the quick way in. */
static void require_that_cycles_await_parent(void (*wait_in_child)(void))
{
    start_kgc("answer_timeout=100ms, " HOSTILE);
    struct item *list = new_list(LENGTH_OF_LIST);
    poll(NULL, 0, 0);
    pthread_t killer = start_thread(fail_to_collect_and_kill, NULL);
    wait_in_child();
    join_thread(killer);
    cr_assert_eq(waitpid(child_id, NULL, 0), child_id);
    collect_and_churn(2);
    check_list(list, LENGTH_OF_LIST);
}

Test(vfork_children, a_wait_in_a_child_of_vfork_does_not_answer_for_the_parent)
{
    require_that_cycles_await_parent(wait_in_vforked_child);
}

Test(vfork_children, nor_does_one_on_an_array_in_the_parents_stack)
{
    require_that_cycles_await_parent(wait_in_child_on_array);
}

static int childs_pipe[2], parents_pipe[2];
static atomic_bool is_parent_ready;

static int await_byte(void *ends)
{
    return poll(&(struct pollfd){.fd = *(int *)ends, .events = POLLIN}, 1, -1) == 1 ? 0 : 1;
}

static void *end_child_and_collect(void *unused)
{
    AWAIT(is_parent_ready);
    sleep_ms(20); /* the parent is then likely to be in its wait */
    REQUIRE(write(childs_pipe[1], "", 1) == 1);
    require_success_of(child_id);
    collect_and_churn(2);
    REQUIRE(write(parents_pipe[1], "", 1) == 1);
    return unused;
}

Test(vfork_children, one_whose_wait_ends_leaves_its_parents_wait_alone)
{
    static char stack[STACK] __attribute__((aligned(16)));
    start_kgc(HOSTILE);
    struct item *list = new_list(LENGTH_OF_LIST);
    cr_assert(pipe(childs_pipe) == 0 && pipe(parents_pipe) == 0);
    child_id = clone(await_byte, stack + STACK, CLONE_VM | SIGCHLD, childs_pipe);
    await_sleeping_child();
    pthread_t collector = start_thread(end_child_and_collect, NULL);
    is_parent_ready = true;
    cr_assert_eq(await_byte(parents_pipe), 0);
    join_thread(collector);
    check_list(list, LENGTH_OF_LIST);
}

static volatile sig_atomic_t handled_by;

static void parents_handler(int number)
{
    (void)number;
    handled_by = 'p';
}

static void childs_handler(int number)
{
    (void)number;
    handled_by = 'c';
}

Test(vfork_children, a_handler_that_one_installs_is_not_its_parents)
{
    set_handler(SIGUSR1, parents_handler);
    pid_t child = vfork(); /* NOLINT(*vfork) */
    if (!child)
        _exit(signal(SIGUSR1, childs_handler) != parents_handler); /* NOLINT(*Vfork) */
    require_success_of(child);
    cr_assert_eq(raise(SIGUSR1), 0);
    cr_assert_eq(handled_by, 'p');
}
