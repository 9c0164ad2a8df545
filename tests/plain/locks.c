/* The pause stops threads wherever they are, so it must need none of the locks that they hold. */
#include "common.h"
#include "support/process.h"

#include <dlfcn.h>
#include <malloc.h>
#include <signal.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_int ready;
static atomic_bool is_cued;
static atomic_bool is_waiting;
static atomic_bool is_over;

static void *hold_lock_until_frozen(void *unused)
{
    REQUIRE(kgc_thread_attach() == 0);
    pthread_mutex_lock(&lock);
    ready++;
    AWAIT(delays_so_far(KGC_DELAY_PAUSE) > 0);
    pthread_mutex_unlock(&lock);
    return unused;
}

/* It cannot answer meanwhile, like a thread that calls malloc inside kgc_pin. */
static void *wait_for_lock_in_silence(void *unused)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    REQUIRE(kgc_thread_attach() == 0);
    ready++;
    AWAIT(is_cued);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    is_waiting = true;
    pthread_mutex_lock(&lock);
    pthread_mutex_unlock(&lock);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    AWAIT(is_over);
    return unused;
}

static void cue_waiter(const kgc_cycle *cycle, void *unused)
{
    (void)cycle;
    (void)unused;
    is_cued = true;
    AWAIT(is_waiting);
}

TestBothWays(locks, that_a_stopped_thread_holds_may_be_needed_by_one_that_has_yet_to_stop)
{
    start_plain("");
    void *victim = new_victim();
    pthread_t holder = start_thread(hold_lock_until_frozen, NULL);
    pthread_t waiter = start_thread(wait_for_lock_in_silence, NULL);
    AWAIT(ready == 2);
    add_callback(KGC_EVENT_PAUSE_START, cue_waiter, NULL);
    kgc_collect();
    is_over = true;
    join_thread(holder);
    join_thread(waiter);
    check_victim(victim);
}

static _Thread_local bool lingers_in_realloc;

void *__real_realloc(void *memory, size_t size);
void *__wrap_realloc(void *memory, size_t size);

void *__wrap_realloc(void *memory, size_t size)
{
    if (lingers_in_realloc) {
        is_waiting = true;
        sleep_ms(20);
    }
    return __real_realloc(memory, size);
}

static void *add_roots_slowly(void *unused)
{
    AWAIT(is_cued);
    lingers_in_realloc = true;
    new_plain_roots(1);
    return unused;
}

TestBothWays(locks, of_kgc_are_let_go_before_their_threads_are_stopped)
{
    start_plain("");
    void *victim = new_victim();
    pthread_t adder = start_thread(add_roots_slowly, NULL);
    add_callback(KGC_EVENT_PAUSE_START, cue_waiter, NULL);
    kgc_collect();
    join_thread(adder);
    check_victim(victim);
}

static void read_everything(const kgc_cycle *cycle, void *count)
{
    (void)cycle;
    REQUIRE(uses_assist("write_tracking") == is_tracking && stats_now().heap_bytes > 0);
    kgc_add_external_bytes(1);
    ++*(atomic_uint *)count;
}

TestBothWays(locks, let_a_callback_in_the_pause_describe_the_collector)
{
    static atomic_uint count;
    start_plain("");
    new_plain(8);
    add_callback(KGC_EVENT_MARKED, read_everything, &count);
    for (int i = 0; i < 3; i++) {
        kgc_collect();
        new_roots(1);
    }
    cr_assert_eq(count, 3);
}

static void use_malloc(void)
{
    void *volatile memory = malloc(100 * KIB);
    free(memory);
}

static void use_loader(void)
{
    void *library = dlopen(LATE_LIBRARY, RTLD_NOW);
    REQUIRE(library && dlclose(library) == 0);
}

static void use_pins(void)
{
    void *object = kgc_new_bytes(8);
    REQUIRE(kgc_pin(object) == 0);
    kgc_unpin(object);
}

static void do_nothing(const kgc_cycle *cycle, void *unused)
{
    (void)cycle;
    (void)unused;
}

static void finalize_nothing(void *object, void *unused)
{
    (void)object;
    (void)unused;
}

static void use_registries(void)
{
    kgc_ref slot = {0};
    REQUIRE(kgc_add_roots(&slot, 1) == 0 && kgc_add_plain_roots(&slot, sizeof slot) == 0);
    kgc_remove_plain_roots(&slot, sizeof slot);
    kgc_remove_roots(&slot);
    add_callback(KGC_EVENT_PAUSE_END, do_nothing, NULL);
    REQUIRE(kgc_remove_callback(KGC_EVENT_PAUSE_END, do_nothing, NULL) == 0);
    REQUIRE(kgc_add_finalizer(new_plain(8), finalize_nothing, NULL) && kgc_finalizer_fd() >= 0);
    kgc_run_finalizers(SIZE_MAX);
    assist_named("write_tracking");
}

static void *repeat(void *function)
{
    REQUIRE(kgc_thread_attach() == 0);
    while (!is_over) {
        for (int i = 0; i < 20; i++)
            (*(void (**)(void))function)();
        sleep_ms(0);
    }
    return NULL;
}

static void collect_in_child(const void *victim)
{
    kgc_collect();
    check_victim(victim);
}

TestBothWays(locks, of_malloc_the_loader_the_log_and_kgc_never_hang_it)
{
    static void (*const uses[])(void) = {use_malloc, use_loader, use_pins, use_registries};
    mallopt(M_ARENA_MAX, 1);
    start_plain("stress_collect, verify, log=/dev/null");
    cr_assert_eq(kgc_scan_static_data(true), 0);
    void *victim = new_victim();
    pthread_t threads[LENGTH(uses)];
    for (size_t i = 0; i < LENGTH(uses); i++)
        threads[i] = start_thread(repeat, (void *)&uses[i]);
    await_cycles(20);
    is_over = true;
    for (size_t i = 0; i < LENGTH(uses); i++)
        join_thread(threads[i]);
    pass_in_child(collect_in_child, victim, "the child");
}
