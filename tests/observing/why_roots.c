/* The kinds of root that kgc_why_alive names. */
#include "observing/why.h"

#include <poll.h>
#include <ucontext.h>

#define HELD_BY(root) "struct item at * is held by\n  " root "\n  -> struct item at %p\n"

static void require_each_exact_root(const char *options)
{
    start_kgc(options);
    struct item *item = new_item(1);
    require_why(item, 0, "struct item at %p is held by nothing but the caller's own locals\n",
                (void *)item);
    kgc_pin(item);
    require_why(item, 1, HELD_BY("a pin"), (void *)item);
    kgc_handle *handle = kgc_handle_new(item);
    require_why(item, 1, HELD_BY("the handle %p"), (void *)handle, (void *)item);
    kgc_ref *roots = new_roots(3);
    kgc_store(&roots[2], item);
    require_why(item, 1, HELD_BY("the registered root at %p"), (void *)&roots[2], (void *)item);
    kgc_store(&roots[2], NULL);
    kgc_handle_free(handle);
    kgc_unpin(item);
    REQUIRE(kgc_why_alive(item, NULL) == 0);
    REQUIRE(kgc_shutdown() == 0);
}

Test(why_roots, names_pins_handles_and_registered_roots_in_every_mode)
{
    require_each_exact_root("");
    require_each_exact_root("collect=never");
    require_each_exact_root("collect=stop_the_world");
    require_each_exact_root("check, stress_collect, stress_evacuate");
}

Test(why_roots, names_an_uncollectable_object_until_it_is_freed)
{
    start_kgc("");
    REQUIRE(kgc_use_headerless_(false) == 0);
    void **holder = kgc_new_headerless_(32, KGC_SCANNED_);
    void *held = holder[3] = kgc_new_headerless_(32, 0);
    kgc_make_uncollectable_(holder);
    require_why(held, 1, "* is held by\n  the uncollectable object %p\n*%p\n", (void *)holder,
                held);
    kgc_free_headerless_(holder);
    REQUIRE(kgc_why_alive(held, NULL) == 0);
}

static kgc_ref *passage;
static atomic_bool is_held;
static atomic_bool is_done;

static void *wait_until_done(void *unused)
{
    while (!is_done)
        sleep_ms(1);
    return unused;
}

static void *hold(void *manner)
{
    pthread_setname_np(pthread_self(), "the\nholder");
    struct item *item = kgc_exchange(passage, NULL);
    is_held = true;
    if (strcmp(manner, "blocked") == 0)
        kgc_call_blocking(wait_until_done, NULL);
    while (strcmp(manner, "polling") == 0 && !is_done)
        kgc_poll();
    wait_until_done(NULL);
    kgc_keep_alive(item);
    return NULL;
}

static void require_thread(const char *manner)
{
    passage = new_roots(1);
    struct item *item = new_item(1);
    kgc_store(passage, item);
    is_held = is_done = false;
    pthread_t thread = start_thread(hold, (void *)manner);
    AWAIT(is_held);
    require_why(item, 1, HELD_BY("the stack of thread %p (the\\?holder)"), (void *)thread,
                (void *)item);
    is_done = true;
    join_thread(thread);
    REQUIRE(kgc_why_alive(item, NULL) == 0);
}

Test(why_roots, names_a_thread_that_is_blocked_or_running)
{
    require_thread("blocked");
    require_thread("polling");
}

Test(why_roots, names_a_thread_that_needs_a_signal)
{
    SKIP_UNDER_TSAN("it holds signals back");
    require_thread("silent");
}

static ucontext_t contexts[2];
static kgc_stack *own_stack;

static void jump(void *to)
{
    swapcontext(&contexts[to == &contexts[0]], to);
}

static void hold_on_fiber(void)
{
    struct item *item = kgc_exchange(passage, NULL);
    kgc_switch_stack(own_stack, jump, &contexts[0]);
    kgc_keep_alive(item);
}

Test(why_roots, names_a_parked_fiber)
{
    SKIP_UNDER_TSAN("it is not told of the fiber");
    static char memory[256 * KIB];
    passage = new_roots(1);
    own_stack = kgc_current_stack();
    kgc_stack *fiber = kgc_add_stack(memory, sizeof memory);
    getcontext(&contexts[1]);
    contexts[1].uc_stack = (stack_t){.ss_sp = memory, .ss_size = sizeof memory};
    makecontext(&contexts[1], hold_on_fiber, 0);
    struct item *item = new_item(1);
    kgc_store(passage, item);
    kgc_switch_stack(fiber, jump, &contexts[1]);
    require_why(item, 1, HELD_BY("the stack of the fiber %p"), (void *)fiber, (void *)item);
    kgc_remove_stack(fiber);
    cr_assert_eq(kgc_why_alive(item, NULL), 0);
}

static void finalize(void *object, void *data)
{
    (void)object, (void)data;
}

static void *make_finalizable_holder(void *finalizer)
{
    struct item *holder = new_item(2);
    kgc_store(&holder->next, kgc_exchange(passage, NULL));
    *(kgc_finalizer **)finalizer = kgc_add_finalizer(holder, finalize, NULL);
    return NULL;
}

Test(why_roots, names_a_finalizer_only_once_it_is_queued)
{
    passage = new_roots(1);
    struct item *item = new_item(1);
    kgc_store(passage, item);
    kgc_finalizer *finalizer = NULL;
    run_in_thread(make_finalizable_holder, &finalizer);
    cr_assert_eq(kgc_why_alive(item, NULL), 0);
    COLLECT_UNTIL(poll(&(struct pollfd){kgc_finalizer_fd(), POLLIN, 0}, 1, 0) == 1);
    require_why(item, 1, HELD_BY("the queued finalizer %p\n  -> struct item at *, field next"),
                (void *)finalizer, (void *)item);
}
