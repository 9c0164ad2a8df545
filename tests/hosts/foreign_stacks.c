/* Threads that run on stacks which kgc has not been told of, while cycles run. */
#include "hosts/family.h"
#include "hosts/switches.h"
#include "support/kernel.h"
#include "support/privacy.h"

#include <poll.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { STACK = 128 * 1024, LENGTH_OF_LIST = 300 };

static kgc_ref *roots;
static atomic_bool is_away, has_collected;
static char static_stack[STACK];

static void *collect_while_away(void *unused)
{
    AWAIT(is_away);
    kgc_store(&roots[0], NULL);
    collect_and_churn(2);
    has_collected = true;
    return unused;
}

static void spin(void)
{
    for (is_away = true; !has_collected;) {
    }
}

static void nap(void)
{
    for (is_away = true; !has_collected;)
        REQUIRE(poll(NULL, 0, 1) == 0, "The wait was cut short");
}

static void *nap_blocked(void *unused)
{
    nap();
    return unused;
}

static void block_and_poll(void)
{
    kgc_call_blocking(nap_blocked, NULL);
    kgc_poll();
}

static void collect_there(void)
{
    is_away = true;
    while (!has_collected)
        kgc_collect();
}

struct call {
    enum switch_kind kind;
    void *stack;
    size_t size;
    void (*job)(void);
};

/* The allocator's cursor would keep the last item that it has made. */
static NOINLINE uintptr_t new_disguised_list(void)
{
    struct item *volatile list = new_list(LENGTH_OF_LIST);
    new_list(LENGTH_OF_LIST);
    return ~(uintptr_t)list;
}

/* One list is in this frame, and the other in a register at the switch. */
static NOINLINE void hold_lists_during(struct call call)
{
    is_away = has_collected = false;
    put_list(&roots[0], LENGTH_OF_LIST);
    kgc_collect(); /* it moves, so no stale word leads to it */
    pthread_t collector = start_thread(collect_while_away, NULL);
    struct item *volatile in_frame = kgc_load(&roots[0]);
    uintptr_t disguised = new_disguised_list();
    wipe_stack();
    struct item *in_register = run_on_stack(call.kind, call.stack, call.size, call.job, disguised);
    check_list(in_register, LENGTH_OF_LIST);
    check_list(in_frame, LENGTH_OF_LIST);
    join_thread(collector);
}

static void start(const char *options)
{
    start_kgc(options);
    roots = new_roots(1);
}

static void try_each_switch(void *stack, size_t size, void (*job)(void))
{
    for (enum switch_kind kind = 0; kind < SWITCH_KINDS; kind++)
        hold_lists_during((struct call){kind, stack, size, job});
}

static void *map_stack(int sharing)
{
    void *stack = mmap(NULL, STACK, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);
    REQUIRE(stack != MAP_FAILED);
    return stack;
}

Test(foreign_stacks, cycles_go_on_and_lose_nothing_while_a_thread_computes_on_one)
{
    start("max_heap=16m, " HOSTILE);
    void *stack = malloc(STACK);
    try_each_switch(stack, STACK, spin);
    free(stack);
    hold_lists_during((struct call){BY_SPILLING, static_stack, STACK, spin});
    hold_lists_during((struct call){BY_SPILLING, map_stack(MAP_SHARED), STACK, spin});
}

static void *wait_in_each_way(void *unused)
{
    void *stack = map_stack(MAP_PRIVATE);
    try_each_switch(stack, STACK, nap);
    hold_lists_during((struct call){BY_STORING, stack, STACK, block_and_poll});
    hold_lists_during((struct call){BY_STORING, stack, STACK, collect_there});
    hold_lists_during((struct call){BY_SWAPCONTEXT, stack, STACK, collect_there});
    return unused;
}

Test(foreign_stacks, a_thread_may_wait_and_collect_on_one)
{
    start("max_heap=16m, " HOSTILE);
    run_in_thread(wait_in_each_way, NULL);
}

Test(foreign_stacks, the_pause_for_plain_objects_finds_a_threads_roots)
{
    start("max_heap=16m, " HOSTILE);
    cr_assert(kgc_new_plain(16));
    hold_lists_during((struct call){BY_SWAPCONTEXT, static_stack, STACK, spin});
    hold_lists_during((struct call){BY_STORING, static_stack, STACK, spin});
    hold_lists_during((struct call){BY_STORING, static_stack, STACK, nap});
}

static void allocate_there(void)
{
    struct item *volatile list = new_list(LENGTH_OF_LIST);
    collect_there();
    check_list(list, LENGTH_OF_LIST);
}

Test(foreign_stacks, one_may_be_carved_out_of_the_threads_own_and_may_then_use_kgc)
{
    char stack[STACK];
    start("max_heap=16m, " HOSTILE);
    for (enum switch_kind kind = BY_SWAPCONTEXT; kind <= BY_SETCONTEXT; kind++) {
        hold_lists_during((struct call){kind, stack, STACK, spin});
        hold_lists_during((struct call){kind, stack, STACK, nap});
        hold_lists_during((struct call){kind, stack, STACK, allocate_there});
    }
}

static uintptr_t handlers_frame;

static void note_frame(int number)
{
    (void)number;
    handlers_frame = (uintptr_t)__builtin_frame_address(0);
}

static size_t signal_frame_size(void)
{
    set_handler(SIGUSR1, note_frame);
    REQUIRE(raise(SIGUSR1) == 0);
    return (uintptr_t)__builtin_frame_address(0) - handlers_frame;
}

/* The guard page turns an overflow into a crash. */
Test(foreign_stacks, one_needs_room_for_only_a_signal_frame_and_a_kibibyte)
{
    start("max_heap=16m, " HOSTILE);
    char *guard = map_stack(MAP_PRIVATE);
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    cr_assert_eq(mprotect(guard, page, PROT_NONE), 0);
    size_t size = signal_frame_size() + KIB;
    hold_lists_during((struct call){BY_SWAPCONTEXT, guard + page, size, spin});
    hold_lists_during((struct call){BY_STORING, guard + page, size, spin});
}

static void *churn_while_away(void *unused)
{
    AWAIT(is_away);
    churn(64 * MIB);
    kgc_collect();
    has_collected = true;
    return unused;
}

Test(foreign_stacks, garbage_is_freed_and_private_objects_are_kept_meanwhile)
{
    start("max_heap=16m, " HOSTILE);
    for (enum switch_kind kind = BY_SWAPCONTEXT; kind <= BY_STORING; kind += BY_STORING) {
        is_away = has_collected = false;
        pthread_t churner = start_thread(churn_while_away, NULL);
        become_private();
        uintptr_t disguised = ~(uintptr_t)new_private_list(100);
        wipe_stack();
        check_list(run_on_stack(kind, static_stack, STACK, nap, disguised), 100);
        join_thread(churner);
    }
}

static void do_nothing(void)
{
}

static void spin_briefly(void)
{
    for (double end = seconds_now() + 0.004; seconds_now() < end;) {
    }
}

static void nap_briefly(void)
{
    for (int i = 0; i < 4; i++)
        poll(NULL, 0, 1);
}

static void make_short_call(void)
{
    static _Thread_local uint64_t seed = 1;
    void (*const jobs[])(void) = {do_nothing, spin_briefly, nap_briefly};
    void *stack = map_stack(MAP_PRIVATE);
    struct item *volatile list = new_list(LENGTH_OF_LIST);
    void *held = run_on_stack((enum switch_kind)random_below(&seed, SWITCH_KINDS), stack, STACK,
                              jobs[random_below(&seed, LENGTH(jobs))], ~(uintptr_t)list);
    check_list(held, LENGTH_OF_LIST);
    munmap(stack, STACK);
}

Test(foreign_stacks, many_threads_come_and_go_and_unmap_theirs)
{
    start("max_heap=16m, stress_collect, " HOSTILE);
    start_crowd(3, make_short_call);
    await_cycles(30);
    stop_crowd();
}

static void fork_there(void)
{
    is_away = true;
    for (bool is_last = false; !is_last;) {
        is_last = has_collected;
        pid_t child = fork();
        if (!child) {
            kgc_collect();
            _exit(0);
        }
        require_success_of(child);
    }
}

Test(foreign_stacks, a_thread_may_fork_on_one)
{
    start("max_heap=16m, " HOSTILE);
    hold_lists_during((struct call){BY_STORING, static_stack, STACK, fork_there});
    hold_lists_during((struct call){BY_SWAPCONTEXT, static_stack, STACK, fork_there});
}

static void allocate_once(void)
{
    new_item(1);
}

static void allocate_much(void)
{
    drop_items(4 * MIB);
}

static void use_kgc_there(const void *call)
{
    start_kgc("max_heap=256m, min_heap=128m");
    new_item(1);
    const struct call *how = call;
    run_on_stack(how->kind, static_stack, STACK, how->job, 0);
}

Test(foreign_stacks, using_kgc_on_one_aborts_with_the_cause)
{
    const struct call calls[] = {{.kind = BY_SWAPCONTEXT, .job = allocate_once},
                                 {.kind = BY_PUSHING, .job = allocate_much}};
    for (size_t i = 0; i < LENGTH(calls); i++) {
        struct outcome outcome = run_in_child(use_kgc_there, &calls[i]);
        require_abort_with_message(&outcome);
        cr_assert(strstr(outcome.errors, "kgc_add_stack"), "%s", outcome.errors);
    }
}

static void allocate_through_cycles(void)
{
    struct item *volatile list = new_list(LENGTH_OF_LIST);
    for (is_away = true; !has_collected;) {
        drop_items(MIB);
        churn(MIB);
        check_list(list, LENGTH_OF_LIST);
    }
}

Test(foreign_stacks, an_option_lets_code_on_one_use_kgc)
{
    start("max_heap=16m, use_on_foreign_stacks, " HOSTILE);
    try_each_switch(static_stack, STACK, allocate_through_cycles);
    hold_lists_during((struct call){BY_STORING, static_stack, STACK, allocate_there});
    cr_assert(kgc_new_plain(16));
    hold_lists_during((struct call){BY_SWAPCONTEXT, static_stack, STACK, allocate_through_cycles});
}

/* The call comes back only after the collector has named its thread. */
static void *see_collection_fail(void *unused)
{
    AWAIT(is_away);
    kgc_enable_cycles();
    kgc_collect();
    REQUIRE(errno == EDEADLK && strstr(kgc_last_error(), "/proc"), "%s", kgc_last_error());
    has_collected = true;
    return unused;
}

Test(foreign_stacks, where_memory_cannot_be_searched_only_swapcontext_lets_cycles_go_on)
{
    refuse_system_call(SYS_pipe2, EPERM);
    start("max_heap=16m, answer_timeout=100ms, " HOSTILE);
    hold_lists_during((struct call){BY_SWAPCONTEXT, static_stack, STACK, spin});
    is_away = has_collected = false;
    kgc_disable_cycles(); /* a signal just before the switch would save the thread's roots */
    pthread_t collector = start_thread(see_collection_fail, NULL);
    struct item *list = new_list(LENGTH_OF_LIST);
    list = run_on_stack(BY_STORING, static_stack, STACK, spin, ~(uintptr_t)list);
    join_thread(collector);
    collect_and_churn(2);
    check_list(list, LENGTH_OF_LIST);
}

enum { STRAYS = 100 };

static void *make_strays(void *strays)
{
    kgc_ref *weaks = kgc_new_refs(STRAYS);
    kgc_store(&roots[0], weaks);
    for (size_t i = 0; i < STRAYS; i++) {
        ((void **)strays)[i] = kgc_new_fixed_bytes(100);
        kgc_store(&weaks[i], kgc_new_weak(((void **)strays)[i]));
    }
    return NULL;
}

static size_t strays_alive(void)
{
    kgc_ref *weaks = kgc_load(&roots[0]);
    size_t count = 0;
    for (size_t i = 0; i < STRAYS; i++)
        count += kgc_weak_get(kgc_load(&weaks[i])) != NULL;
    return count;
}

static void *drop_strays_while_away(void *unused)
{
    AWAIT(is_away);
    void *strays = calloc(STRAYS, sizeof strays);
    run_in_thread(make_strays, strays);
    kgc_collect();
    REQUIRE(strays_alive() == STRAYS);
    explicit_bzero(strays, STRAYS * sizeof strays);
    COLLECT_UNTIL(strays_alive() < STRAYS / 2);
    free(strays);
    has_collected = true;
    return unused;
}

Test(foreign_stacks, what_a_search_has_found_can_die_while_the_thread_stays_away)
{
    start("max_heap=16m");
    pthread_t collector = start_thread(drop_strays_while_away, NULL);
    run_on_stack(BY_STORING, static_stack, STACK, spin, 0);
    join_thread(collector);
}
