/* A collection happens only inside an allocation, and calls the program only there. The script runs
 * these with stress_collect too, so that a cycle is always under way. */
#include "support.h"

#include <dlfcn.h>
#include <gc/gc_mark.h>
#include <link.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static void allocate_some(void)
{
    for (int i = 0; i < 100; i++)
        CHECK(new_token(0) && GC_malloc_atomic(3000));
}

static NOINLINE GC_hidden_pointer new_hidden_token(void)
{
    return GC_HIDE_POINTER(new_token(3));
}

static void hide_token_during(void (*action)(void))
{
    for (int i = 0; i < 8; i++) {
        allocate_some();
        volatile GC_hidden_pointer hidden = new_hidden_token();
        GC_word cycles = GC_get_gc_no();
        action();
        CHECK(GC_get_gc_no() == cycles);
        void *volatile token = GC_REVEAL_POINTER(hidden);
        allocate_some();
        CHECK(is_token(token, 3));
    }
}

static void sleep_a_little(void)
{
    CHECK(usleep(5000) == 0);
}

static void disable_and_enable(void)
{
    GC_disable();
    GC_enable();
}

static void fork_and_wait(void)
{
    pid_t child = fork();
    if (!child)
        _exit(0);
    CHECK(waitpid(child, NULL, 0) == child);
}

TEST(a_lone_thread_may_hide_a_pointer_between_allocations)
{
    hide_token_during(sleep_a_little);
    hide_token_during(disable_and_enable);
    hide_token_during(fork_and_wait);
}

static void *fork_now(void *unused)
{
    (void)unused;
    return (void *)(intptr_t)fork();
}

TEST(a_program_that_declines_fork_handling_before_init_may_fork_with_the_lock)
{
    GC_set_handle_fork(0);
    GC_INIT();
    void *volatile token = new_token(6);
    pid_t child = (pid_t)(intptr_t)GC_call_with_alloc_lock(fork_now, NULL);
    collect_and_reuse();
    CHECK(is_token(token, 6));
    if (!child)
        _exit(0);
    int status = 1;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

TEST(cycles_end_though_they_are_often_disabled)
{
    for (GC_word end = GC_get_gc_no() + 3; GC_get_gc_no() < end;) {
        disable_and_enable();
        CHECK(GC_malloc_atomic(3000) && GC_get_heap_size() < 256 << 20);
    }
}

TEST(a_root_may_be_unmapped_before_it_is_removed)
{
    enum { SIZE = 1 << 16 };
    for (int i = 0; i < 20; i++) {
        char *root = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        CHECK(root != MAP_FAILED);
        GC_add_roots(root, root + SIZE);
        allocate_some();
        CHECK(mprotect(root, SIZE, PROT_NONE) == 0);
        sleep_a_little();
        CHECK(munmap(root, SIZE) == 0);
        GC_remove_roots(root, root + SIZE);
    }
}

static int churn_in_walk(struct dl_phdr_info *library, size_t size, void *unused)
{
    (void)library, (void)size, (void)unused;
    static void *volatile token;
    token = new_token(4);
    churn(2);
    collect_and_reuse();
    return is_token(token, 4);
}

TEST(a_thread_may_collect_while_it_holds_the_loaders_lock)
{
    churn(1);
    CHECK(dl_iterate_phdr(churn_in_walk, NULL));
}

enum { START_CALLBACK = 100, PUSH_ROOTS };

static const int expected[] = {
    GC_EVENT_START,           START_CALLBACK,           GC_EVENT_PRE_STOP_WORLD,
    GC_EVENT_POST_STOP_WORLD, GC_EVENT_MARK_START,      PUSH_ROOTS,
    GC_EVENT_MARK_END,        GC_EVENT_PRE_START_WORLD, GC_EVENT_POST_START_WORLD,
    GC_EVENT_RECLAIM_START,   GC_EVENT_RECLAIM_END,     GC_EVENT_END};
enum { STEPS = sizeof expected / sizeof *expected };

static __thread volatile bool is_allocating;
static int steps;
static GC_push_other_roots_proc push_more;

static void note_step(int step)
{
    CHECK(is_allocating && step == expected[steps++ % STEPS]);
}

static void note_event(GC_EventType event)
{
    note_step(event);
}

static void note_start(void)
{
    note_step(START_CALLBACK);
}

static void note_pushing(void)
{
    note_step(PUSH_ROOTS);
    push_more();
}

TEST(callbacks_come_in_order_inside_the_allocating_call)
{
    push_more = GC_get_push_other_roots();
    GC_set_push_other_roots(note_pushing);
    GC_set_start_callback(note_start);
    GC_set_on_collection_event(note_event);
    CHECK(GC_get_start_callback() == note_start && GC_get_on_collection_event() == note_event);
    while (steps < 3 * STEPS) {
        is_allocating = true;
        CHECK(GC_malloc_atomic(3000));
        is_allocating = false;
        CHECK(steps % STEPS == 0);
    }
    int before = steps;
    is_allocating = true;
    GC_gcollect();
    CHECK(steps > before && steps % STEPS == 0);
}

static void **pushed;
static volatile bool was_marked_before_pause;
static bool (*kgc_is_marked)(const void *object);

/* Without that assist all marking is in the pause. */
static bool tracks_writes(void)
{
    struct {
        const char *name;
        bool in_use;
    } assist;
    int (*get)(size_t, void *, size_t) =
        (int (*)(size_t, void *, size_t))dlsym(RTLD_DEFAULT, "kgc_get_assist");
    for (size_t i = 0; get(i, &assist, sizeof assist) == 0; i++) {
        if (strcmp(assist.name, "write_tracking") == 0)
            return assist.in_use;
    }
    return false;
}

static void push_token(void)
{
    was_marked_before_pause |= kgc_is_marked(*pushed);
    GC_push_all(pushed, pushed + 1);
    push_more();
}

static NOINLINE void put_token_in_malloc(void)
{
    pushed = malloc(sizeof *pushed);
    CHECK(pushed);
    *pushed = new_token(2);
}

TEST(kgc_traces_from_the_last_pushed_roots_beside_the_program)
{
    CHECK(setenv("KGC_OPTIONS", "stress_collect,short_pause=0,generations=off", 1) == 0);
    kgc_is_marked = (bool (*)(const void *))dlsym(RTLD_DEFAULT, "kgc_is_marked");
    put_token_in_malloc();
    push_more = GC_get_push_other_roots();
    GC_set_push_other_roots(push_token);
    churn(2);
    was_marked_before_pause = false;
    for (int i = 0; i < 200 && !was_marked_before_pause; i++)
        churn(1);
    CHECK(was_marked_before_pause == tracks_writes() && is_token(*pushed, 2));
}

static void *allocate_once(void *unused)
{
    CHECK(GC_malloc_atomic(100000));
    return unused;
}

TEST(collections_happen_though_each_thread_allocates_little)
{
    for (GC_word end = GC_get_gc_no() + 2; GC_get_gc_no() < end;) {
        pthread_t thread;
        CHECK(GC_pthread_create(&thread, NULL, allocate_once, NULL) == 0);
        CHECK(GC_pthread_join(thread, NULL) == 0 && GC_get_heap_size() < 64 << 20);
    }
}

static volatile bool has_collected;

static int stop_walk(struct dl_phdr_info *library, size_t size, void *unused)
{
    (void)library, (void)size, (void)unused;
    return 1;
}

static void *walk_libraries(void *unused)
{
    usleep(200);
    CHECK(dl_iterate_phdr(stop_walk, NULL));
    return unused;
}

static void *walk_with_lock(void *unused)
{
    while (!has_collected) {
        GC_call_with_alloc_lock(walk_libraries, NULL);
        usleep(200);
    }
    return unused;
}

/* libgc takes its own lock first, and the loader's inside that. */
TEST(the_holder_of_the_lock_may_wait_for_the_loaders)
{
    pthread_t thread;
    CHECK(GC_pthread_create(&thread, NULL, walk_with_lock, NULL) == 0);
    churn(4);
    for (int i = 0; i < 10; i++)
        collect();
    has_collected = true;
    CHECK(GC_pthread_join(thread, NULL) == 0);
}
