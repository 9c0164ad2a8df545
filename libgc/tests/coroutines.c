/* Programs that switch stacks, and tell the collector in libgc's ways. */
#include "support.h"

#include <gc/gc_mark.h>
#include <sched.h>
#include <semaphore.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

enum { STACK = 256 * 1024 };

static char *new_stack(void)
{
    size_t guard = (size_t)sysconf(_SC_PAGESIZE);
    char *memory = mmap(NULL, STACK + 2 * guard, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED && mprotect(memory + guard, STACK, PROT_READ | PROT_WRITE) == 0);
    return memory + guard;
}

/* A switch that no library sees, as boost.context's. */
static NOINLINE void call_on_stack(char *stack, void (*function)(void))
{
    char *end = stack + STACK;
    __builtin_unwind_init();
#if defined(__x86_64__)
    __asm__ volatile("mov %%rsp, %%rbx; mov %0, %%rsp; call *%1; mov %%rbx, %%rsp"
                     : "+D"(end), "+S"(function)
                     :
                     : "rax", "rbx", "rcx", "rdx", "r8", "r9", "r10", "r11", "memory", "cc");
#else
    __asm__ volatile("mov x19, sp; mov sp, %0; blr %1; mov sp, x19"
                     :
                     : "r"(end), "r"(function)
                     : "x19", "x30", "memory", "cc");
#endif
    sched_yield(); /* so that callers take every other register to have changed too */
}

static void swap_to(char *stack, void (*function)(void))
{
    ucontext_t home, away;
    CHECK(getcontext(&away) == 0);
    away.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK};
    away.uc_link = &home;
    makecontext(&away, function, 0);
    CHECK(swapcontext(&home, &away) == 0);
}

static void keep_token_through_cycles(void)
{
    void *volatile token = new_token(7);
    churn(2);
    collect_and_reuse();
    CHECK(is_token(token, 7));
}

static NOINLINE void **link_from_malloc(void)
{
    void **links = malloc(MANY * sizeof *links);
    CHECK(links);
    for (int i = 0; i < MANY; i++) {
        links[i] = new_token(0);
        CHECK(GC_general_register_disappearing_link(&links[i], links[i]) == GC_SUCCESS);
    }
    return links;
}

/* A search of all memory would keep the objects that only malloc's memory points to. */
static void keep_token_without_search(void)
{
    void **links = link_from_malloc();
    keep_token_through_cycles();
    CHECK(count_cleared((const uintptr_t *)links) >= MOST);
}

static void *name_stack(void *end)
{
    GC_set_stackbottom(NULL, &(struct GC_stack_base){end});
    return NULL;
}

static void *run_on_named_stack(void *stack)
{
    struct GC_stack_base own, named;
    GC_get_my_stackbottom(&own);
    GC_call_with_alloc_lock(name_stack, (char *)stack + STACK);
    GC_get_my_stackbottom(&named);
    swap_to(stack, keep_token_without_search);
    GC_call_with_alloc_lock(name_stack, own.mem_base);
    CHECK(named.mem_base == (char *)stack + STACK);
    return NULL;
}

TEST(a_coroutine_keeps_its_objects_after_GC_set_stackbottom)
{
    pthread_t thread;
    run_on_named_stack(new_stack());
    CHECK(GC_pthread_create(&thread, NULL, run_on_named_stack, new_stack()) == 0);
    CHECK(GC_pthread_join(thread, NULL) == 0);
}

TEST(a_coroutine_keeps_its_objects_after_an_assignment_to_GC_stackbottom)
{
    char *stack = new_stack();
    struct GC_stack_base own;
    GC_get_my_stackbottom(&own);
    CHECK(own.mem_base == GC_stackbottom && GC_stackbottom > (char *)&own);
    GC_stackbottom = stack + STACK;
    call_on_stack(stack, keep_token_without_search);
    GC_stackbottom = own.mem_base;
}

TEST(a_named_stack_may_be_an_object)
{
    run_on_named_stack(GC_malloc_atomic_uncollectable(STACK));
}

static void keep_token_meanwhile(void (*call)(char *, void (*)(void)), char *stack,
                                 void (*function)(void))
{
    void *volatile token = new_token(8);
    call(stack, function);
    CHECK(is_token(token, 8));
}

/* libgc would scan from such a stack to the end of the thread's own, and crash. */
static void *run_on_unnamed_stacks(void *unused)
{
    char *stack = new_stack();
    GC_add_roots(stack, stack + STACK);
    keep_token_meanwhile(call_on_stack, stack, keep_token_without_search);
    keep_token_meanwhile(swap_to, stack, keep_token_without_search);
    keep_token_meanwhile(call_on_stack, GC_malloc_atomic(STACK), keep_token_without_search);
    return unused;
}

TEST(kgc_finds_a_stack_in_a_root_or_in_an_object)
{
    pthread_t thread;
    run_on_unnamed_stacks(NULL);
    CHECK(GC_pthread_create(&thread, NULL, run_on_unnamed_stacks, NULL) == 0);
    CHECK(GC_pthread_join(thread, NULL) == 0);
}

TEST(kgc_searches_for_a_stack_that_has_no_name_or_an_old_one)
{
    char *one = new_stack(), *other = new_stack();
    keep_token_meanwhile(call_on_stack, one, keep_token_through_cycles);
    GC_stackbottom = (one > other ? one : other) + STACK;
    keep_token_meanwhile(call_on_stack, one > other ? other : one, keep_token_through_cycles);
}

/* libgc 8.2 leaves the normal stack out. */
TEST(kgc_scans_both_stacks_after_GC_register_altstack)
{
    char *stack = new_stack();
    struct GC_stack_base own;
    GC_get_my_stackbottom(&own);
    GC_register_altstack((char *)own.mem_base - (4 << 20), 4 << 20, stack, STACK);
    keep_token_meanwhile(call_on_stack, stack, keep_token_without_search);
}

/* crystal's protocol for many threads. A lock keeps collections apart from switches. Only inside a
 * collection does it say which stacks are running, and push the others. */
enum { THREADS = 3, FIBERS = 2, CYCLES = 6 };

static struct fiber {
    ucontext_t context;
    char *top; /* NULL while it runs */
    char *end;
} * fibers[THREADS];
static void *handles[THREADS];
static int running[THREADS];
static int readers, has_writer;
static __thread int own_index;
static GC_push_other_roots_proc push_more;
static GC_word last_cycle;
static sem_t go_on;

static void lock_for_switch(void)
{
    for (;; sched_yield()) {
        __atomic_fetch_add(&readers, 1, __ATOMIC_SEQ_CST);
        if (!__atomic_load_n(&has_writer, __ATOMIC_SEQ_CST))
            return;
        __atomic_fetch_sub(&readers, 1, __ATOMIC_SEQ_CST);
    }
}

static void unlock_after_switch(void)
{
    __atomic_fetch_sub(&readers, 1, __ATOMIC_SEQ_CST);
}

static void lock_for_collection(void)
{
    CHECK(!__atomic_exchange_n(&has_writer, 1, __ATOMIC_SEQ_CST));
    while (__atomic_load_n(&readers, __ATOMIC_SEQ_CST))
        sched_yield();
}

static void push_fibers(void)
{
    for (int thread = 0; thread < THREADS; thread++) {
        for (int i = 0; handles[thread] && i <= FIBERS; i++) {
            struct fiber *fiber = &fibers[thread][i];
            if (i == running[thread])
                GC_set_stackbottom(handles[thread], &(struct GC_stack_base){fiber->end});
            else if (fiber->top)
                GC_push_all_eager(fiber->top, fiber->end);
        }
    }
    CHECK(__atomic_exchange_n(&has_writer, 0, __ATOMIC_SEQ_CST));
    push_more();
}

static NOINLINE void switch_to(int next)
{
    struct fiber *from = &fibers[own_index][running[own_index]];
    lock_for_switch();
    running[own_index] = next;
    from->top = __builtin_frame_address(0);
    sched_yield();
    CHECK(swapcontext(&from->context, &fibers[own_index][next].context) == 0);
    unlock_after_switch();
}

/* The first thread allocates. A pause finds the second in a wait, and the third computing. */
static void run_fiber(void)
{
    unlock_after_switch();
    int index = running[own_index];
    void *volatile token = new_token(index);
    for (;;) {
        for (int i = 0; own_index == 0 && i < 100; i++)
            CHECK(new_token(0) && GC_malloc_atomic(2000));
        if (own_index == 1)
            usleep(2000);
        for (volatile int i = 0; own_index == 2 && i < 1000000;)
            i++;
        CHECK(is_token(token, index));
        switch_to((index + 1) % (FIBERS + 1));
    }
}

static void *run_fibers(void *index)
{
    own_index = (int)(intptr_t)index;
    struct GC_stack_base base;
    void *handle = GC_get_my_stackbottom(&base);
    struct fiber *own = fibers[own_index] = calloc(FIBERS + 1, sizeof *own);
    own[0].end = base.mem_base;
    for (int i = 1; i <= FIBERS; i++) {
        CHECK(getcontext(&own[i].context) == 0);
        own[i].context.uc_stack = (stack_t){.ss_sp = new_stack(), .ss_size = STACK};
        own[i].end = (char *)own[i].context.uc_stack.ss_sp + STACK;
        makecontext(&own[i].context, run_fiber, 0);
    }
    __atomic_store_n(&handles[own_index], handle, __ATOMIC_RELEASE);
    void *volatile token = new_token(9);
    switch_to(1);
    if (own_index)
        sem_post(&go_on);
    while (own_index || GC_get_gc_no() < last_cycle) {
        switch_to(1);
        CHECK(is_token(token, 9));
    }
    return NULL;
}

TEST(threads_may_name_their_stacks_inside_the_collection)
{
    push_more = GC_get_push_other_roots();
    GC_set_push_other_roots(push_fibers);
    GC_set_start_callback(lock_for_collection);
    sem_init(&go_on, 0, 0);
    for (intptr_t i = 1; i < THREADS; i++) {
        pthread_t thread;
        CHECK(GC_pthread_create(&thread, NULL, run_fibers, (void *)i) == 0);
        while (sem_wait(&go_on) != 0)
            continue;
    }
    void **links = link_from_malloc();
    last_cycle = GC_get_gc_no() + CYCLES;
    run_fibers(NULL);
    CHECK(count_cleared((const uintptr_t *)links) >= MOST);
}
