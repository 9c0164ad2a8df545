/* Fibers. */
#define KGC_MIGRATING_FIBERS
#include "scenario.h"

#include "support/fibers.h"

#include <sys/mman.h>
#include <sys/resource.h>

enum { FIBERS = 8 };
static struct fiber *fibers[FIBERS];

/* So many pointers live across each switch that some are in registers and some on the stack. */
static void hold_locals(struct fiber *self)
{
    REQUIRE(kgc_current_stack() == self->stack);
    for (struct item *first = watch(self->number, new_list(10));;) {
        struct item *a = new_item(1), *b = new_item(2), *c = new_item(3), *d = new_item(4);
        struct item *e = new_item(5), *f = new_item(6), *g = new_item(7);
        uint64_t *interior = &new_item(8)->value;
        yield_fiber(self);
        REQUIRE(value_of(a) == 1 && value_of(b) == 2 && value_of(c) == 3 && value_of(d) == 4);
        REQUIRE(value_of(e) == 5 && value_of(f) == 6 && value_of(g) == 7 && *interior == 8);
        REQUIRE(watched(self->number) == first);
        check_list(first, 10);
    }
}

static void resume_all(void)
{
    for (size_t i = 0; i < FIBERS; i++)
        resume_fiber(fibers[i]);
}

/* Each `apart` is another thread, so the fibers also migrate and outlive their threads. */
SCENARIO(fibers, that_are_parked_keep_their_locals_in_place_until_they_are_removed)
{
    for (size_t i = 0; i < FIBERS; i++)
        fibers[i] = new_fiber(hold_locals, i);
    cycle();
    for (int i = 0; i < 2; i++) {
        apart(resume_all);
        cycle();
    }
    cycle_fully();
    apart(resume_all);
    for (size_t i = 0; i < FIBERS; i++)
        free_fiber(fibers[i]);
    cycle_fully();
    for (size_t i = 0; i < FIBERS; i++)
        REQUIRE(has_died(i));
}

/* Each fiber resumes the next. The innermost collects while all the others are parked. */
static void descend(struct fiber *self)
{
    struct item *list = new_list(10 + self->number);
    if (self->number < 3) {
        struct fiber *inner = new_fiber(descend, self->number + 1);
        resume_fiber(inner);
        REQUIRE(inner->has_ended && kgc_current_stack() == self->stack);
        free_fiber(inner);
    } else {
        cycle();
        churn(100 * KIB);
    }
    check_list(list, 10 + self->number);
}

SCENARIO(fibers, keep_the_locals_of_the_running_one_and_of_the_thread_under_it)
{
    kgc_stack *own = made(kgc_current_stack());
    struct item *list = new_list(100);
    resume_fiber(new_fiber(descend, 0));
    REQUIRE(kgc_current_stack() == own);
    check_list(list, 100);
}

static NOINLINE void hold_for_one_turn(struct fiber *self)
{
    struct item *item = watch(0, new_item(1));
    yield_fiber(self);
    REQUIRE(value_of(item) == 1);
}

static void hold_and_drop(struct fiber *self)
{
    hold_for_one_turn(self);
    wipe_stack();
    yield_fiber(self);
}

static void resume_first(void)
{
    resume_fiber(fibers[0]);
}

SCENARIO(fibers, let_go_of_what_they_have_dropped_since_they_last_parked)
{
    fibers[0] = new_fiber(hold_and_drop, 0);
    apart(resume_first);
    cycle();
    apart(resume_first);
    cycle_fully();
    REQUIRE(has_died(0));
}

static atomic_bool is_spinning, may_stop;

static void spin(struct fiber *self)
{
    struct item *list = new_list(10 + self->number);
    is_spinning = true;
    while (!may_stop)
        continue;
    check_list(list, 10 + self->number);
}

static void *run_spinner(void *unused)
{
    struct item *list = new_list(30);
    resume_fiber(new_fiber(spin, 0));
    check_list(list, 30);
    return unused;
}

SCENARIO(fibers, that_never_poll_answer_by_signal)
{
    SKIP_UNDER_TSAN("ThreadSanitizer holds signals back");
    pthread_t thread = start_thread(run_spinner, NULL);
    AWAIT(is_spinning);
    cycle();
    churn(100 * KIB);
    may_stop = true;
    join_thread(thread);
}

static ucontext_t *jump_contexts[2];
static void *volatile *stray_word;

static void linger_and_swap(void *unused)
{
    (void)unused;
    is_spinning = true;
    while (!may_stop)
        continue;
    swapcontext(jump_contexts[0], jump_contexts[1]);
}

static void *jump_slowly(void *unused)
{
    struct item *list = new_list(30);
    struct fiber *fiber = new_fiber(hold_locals, 0);
    resume_fiber(fiber);
    struct fiber here = {.stack = kgc_current_stack()};
    fiber->resumer = &here;
    jump_contexts[0] = &here.context;
    jump_contexts[1] = &fiber->context;
    kgc_switch_stack(fiber->stack, linger_and_swap, NULL);
    check_list(list, 30);
    return unused;
}

static void leave_stray_word(void)
{
    stray_word = made(malloc(sizeof *stray_word));
    *stray_word = watch(1, new_item(1));
}

/* A search of the program's memory would find the stray word. */
SCENARIO(fibers, answer_in_the_middle_of_a_jump_with_both_stacks_and_no_search)
{
    SKIP_UNDER_TSAN("ThreadSanitizer holds signals back");
    pthread_t thread = start_thread(jump_slowly, NULL);
    AWAIT(is_spinning);
    apart(leave_stray_word);
    cycle_fully();
    REQUIRE(has_died(1));
    churn(100 * KIB);
    may_stop = true;
    join_thread(thread);
}

/* Takes the only reference to an item from a root, parks with it, and puts it back. */
static void borrow(struct fiber *self)
{
    for (;;) {
        struct item *item = kgc_exchange(&roots[self->number], NULL);
        struct item *fresh = new_item(self->number);
        yield_fiber(self);
        REQUIRE(value_of(item) == self->number && value_of(fresh) == self->number);
        set_root(self->number, item);
        wipe_stack();
        yield_fiber(self);
    }
}

static _Atomic(struct fiber *) idle[FIBERS];

static void *run_any_fiber(void *seed)
{
    uint64_t random = (uintptr_t)seed;
    while (cycles_so_far() < 30) {
        size_t index = random_below(&random, FIBERS);
        struct fiber *fiber = atomic_exchange(&idle[index], NULL);
        if (fiber) {
            resume_fiber(fiber);
            idle[index] = fiber;
        }
    }
    return NULL;
}

static void make_borrowers(void)
{
    for (size_t i = 0; i < FIBERS; i++) {
        set_root(i, new_item(i));
        idle[i] = new_fiber(borrow, i);
    }
}

Test(fibers, migrate_between_threads_while_cycles_run_without_rest)
{
    begin_test(HEAP "stress_collect, " HOSTILE);
    apart(make_borrowers);
    pthread_t threads[3];
    for (size_t i = 0; i < LENGTH(threads); i++)
        threads[i] = start_thread(run_any_fiber, (void *)i);
    for (size_t i = 0; i < LENGTH(threads); i++)
        join_thread(threads[i]);
}

static void hold_one(struct fiber *self)
{
    struct item *item = new_item(self->number);
    yield_fiber(self);
    REQUIRE(value_of(item) == self->number);
}

static struct fiber **park_many(size_t count, int sharing)
{
    struct fiber **many = made(calloc(count, sizeof(struct fiber *)));
    for (size_t i = 0; i < count; i++)
        resume_fiber(many[i] = new_mapped_fiber(hold_one, i, sharing));
    return many;
}

static void finish_many(struct fiber **many, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        resume_fiber(many[i]);
        free_fiber(many[i]);
    }
    free(many);
}

Test(fibers, can_be_removed_and_unmapped_in_the_middle_of_a_cycle)
{
    begin_test(HEAP "stress_collect, " HOSTILE);
    struct fiber **many = park_many(32, MAP_PRIVATE);
    for (size_t i = 0; i < 200 || cycles_so_far() < 30; i++) {
        free_fiber(many[i % 32]);
        resume_fiber(many[i % 32] = new_fiber(hold_one, i));
    }
    finish_many(many, 32);
}

Test(fibers, keep_their_locals_when_a_hundred_thousand_are_parked)
{
    SKIP_IF_SANITIZED();
    begin_test(HEAP HOSTILE);
    struct fiber **many = park_many(100000, MAP_PRIVATE);
    run_cycle(KGC_CYCLE_MINOR);
    collect_and_churn(2);
    finish_many(many, 100000);
}

static long own_page_faults(void)
{
    struct rusage usage;
    REQUIRE(getrusage(RUSAGE_THREAD, &usage) == 0);
    return usage.ru_minflt + usage.ru_majflt;
}

/* Shared memory keeps its contents when its pages are dropped, so each stack that this thread
 * read would cost it a fault. */
Test(fibers, that_are_parked_are_not_read_by_a_thread_in_its_handshake)
{
    enum { PARKED = 1000 };
    SKIP_IF_SANITIZED();
    begin_test(HEAP HOSTILE);
    struct fiber **many = park_many(PARKED, MAP_SHARED);
    for (size_t i = 0; i < PARKED; i++)
        REQUIRE(madvise(many[i]->memory, FIBER_STACK, MADV_DONTNEED) == 0);
    long before = own_page_faults();
    for (kgc_cycle_kind kind = KGC_CYCLE_MINOR; kind <= KGC_CYCLE_MAJOR; kind++) {
        uint64_t cycles = cycles_so_far();
        REQUIRE(kgc_request_cycle(kind) == 0);
        while (cycles_so_far() == cycles)
            kgc_poll();
    }
    long faults = own_page_faults() - before;
    REQUIRE(faults < PARKED / 4 && delays_so_far(KGC_DELAY_HANDSHAKE) > 0, "%ld faults", faults);
    finish_many(many, PARKED);
}

Test(fibers, need_memory_for_a_stack)
{
    static char memory[4096];
    start_kgc(HEAP);
    REQUIRE(!kgc_add_stack(NULL, sizeof memory) && errno == EINVAL);
    REQUIRE(!kgc_add_stack(memory, 0) && errno == EINVAL);
    REQUIRE(!kgc_add_stack(memory, SIZE_MAX) && errno == EINVAL);
    REQUIRE(strstr(kgc_last_error(), "kgc_add_stack"), "%s", kgc_last_error());
}
