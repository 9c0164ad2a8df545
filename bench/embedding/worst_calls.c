/* The longest single call while a structure grows to millions of entries and empties again, with
 * cycles running. It is the thread's CPU time, so waiting for a CPU or for memory does not count.
 * Interrupts and a hypervisor do, so a cost of the call itself is one that shows in every run. */
#include "measure.h"

#include <malloc.h>
#include <time.h>

enum { OBJECTS = 2000000, STACK = 64, RUNS = 3 };
enum { KEYS, TABLE, ROOTS };

static kgc_ref roots[ROOTS];
static kgc_ref ranges[OBJECTS];
static void *names[OBJECTS];
/* Never run on, and so never touched. */
static _Alignas(16) char stacks[OBJECTS][STACK];

static uint64_t cpu_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static void *key(size_t index)
{
    return kgc_load((kgc_ref *)kgc_load(&roots[KEYS]) + index);
}

static void do_nothing(size_t index)
{
    (void)index;
}

static void allocate(size_t index)
{
    void *object = kgc_new_bytes(24);
    CHECK(object);
    kgc_store((kgc_ref *)kgc_load(&roots[KEYS]) + index, object);
}

static void hash(size_t index)
{
    CHECK(kgc_identity_hash(key(index)));
}

static void insert(size_t index)
{
    CHECK(kgc_weak_table_set(kgc_load(&roots[TABLE]), key(index), key(0)) == 0);
}

static void look_up(size_t index)
{
    CHECK(kgc_weak_table_get(kgc_load(&roots[TABLE]), key(index)));
}

static void erase(size_t index)
{
    CHECK(kgc_weak_table_set(kgc_load(&roots[TABLE]), key(index), NULL) == 0);
}

static void insert_dying(size_t index)
{
    CHECK(kgc_weak_table_set(kgc_load(&roots[TABLE]), kgc_new_bytes(8), key(index)) == 0);
}

static void make_handle(size_t index)
{
    names[index] = kgc_handle_new(key(index));
    CHECK(names[index]);
}

static void free_handle(size_t index)
{
    kgc_handle_free(names[index]);
}

static void pin(size_t index)
{
    CHECK(kgc_pin(key(index)) == 0);
}

static void unpin(size_t index)
{
    kgc_unpin(key(index));
}

static void ignore(void *object, void *data)
{
    (void)object;
    (void)data;
}

static void add_finalizer(size_t index)
{
    names[index] = kgc_add_finalizer(key(index), ignore, NULL);
    CHECK(names[index]);
}

static void cancel_finalizer(size_t index)
{
    CHECK(kgc_cancel_finalizer(names[index]));
}

static void add_roots(size_t index)
{
    CHECK(kgc_add_roots(&ranges[index], 1) == 0);
}

static void remove_roots(size_t index)
{
    kgc_remove_roots(&ranges[index]);
}

static void make_type(size_t index)
{
    names[index] = (void *)kgc_make_type(&(kgc_layout){.size = 8}, sizeof(kgc_layout));
    CHECK(names[index]);
}

static void release_type(size_t index)
{
    kgc_release_type(names[index]);
}

static void add_stack(size_t index)
{
    names[index] = kgc_add_stack(stacks[index], STACK);
    CHECK(names[index]);
}

static void remove_stack(size_t index)
{
    kgc_remove_stack(names[index]);
}

/* In microseconds. */
static double longest(void (*call)(size_t index))
{
    /* Or a later malloc would pay for merging the millions of chunks that the last calls freed. */
    malloc_trim(0);
    uint64_t worst = 0;
    uint64_t before = cpu_ns();
    for (size_t i = 0; i < OBJECTS; i++) {
        if (i == OBJECTS / 2)
            CHECK(kgc_request_cycle(KGC_CYCLE_MAJOR) == 0);
        call(i);
        uint64_t now = cpu_ns();
        worst = now - before > worst ? now - before : worst;
        before = now;
    }
    return (double)worst / 1e3;
}

void measure_worst_calls(void)
{
    static const struct {
        const char *name;
        void (*call)(size_t index);
    } calls[] = {
        {"nothing, for comparison", do_nothing},
        {"kgc_new_bytes, for comparison", allocate},
        {"kgc_identity_hash", hash},
        {"kgc_weak_table_set, adding", insert},
        {"kgc_weak_table_get", look_up},
        {"kgc_weak_table_set, removing", erase},
        {"kgc_weak_table_set, adding keys that die", insert_dying},
        {"kgc_handle_new", make_handle},
        {"kgc_handle_free", free_handle},
        {"kgc_pin", pin},
        {"kgc_unpin", unpin},
        {"kgc_add_finalizer", add_finalizer},
        {"kgc_cancel_finalizer", cancel_finalizer},
        {"kgc_add_roots", add_roots},
        {"kgc_remove_roots", remove_roots},
        {"kgc_make_type", make_type},
        {"kgc_release_type", release_type},
        {"kgc_add_stack", add_stack},
        {"kgc_remove_stack", remove_stack},
    };
    enum { CALLS = sizeof calls / sizeof *calls };
    double times[CALLS][RUNS];
    for (size_t run = 0; run < RUNS; run++) {
        CHECK(kgc_init(NULL) == 0 && kgc_add_roots(roots, ROOTS) == 0);
        kgc_store(&roots[KEYS], kgc_new_refs(OBJECTS));
        kgc_store(&roots[TABLE], kgc_new_weak_table());
        CHECK(kgc_load(&roots[KEYS]) && kgc_load(&roots[TABLE]));
        for (size_t i = 0; i < CALLS; i++)
            times[i][run] = longest(calls[i].call);
        CHECK(kgc_shutdown() == 0);
    }
    printf("\nThe longest of %d calls, in us of CPU time, over %d runs\n", OBJECTS, RUNS);
    printf("%10s %10s %10s\n", "least", "median", "most");
    for (size_t i = 0; i < CALLS; i++) {
        double middle = median(times[i], RUNS);
        printf("%10.0f %10.0f %10.0f %s\n", times[i][0], middle, times[i][RUNS - 1], calls[i].name);
    }
}
