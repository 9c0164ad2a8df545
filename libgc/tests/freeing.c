/* GC_free, and objects that only it can end. */
#include "support.h"

#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#define MIB ((size_t)1 << 20)

enum { THREADS = 4, SLOTS = 256 };

static void limit_heap_and_disable(size_t size)
{
    GC_set_warn_proc(GC_ignore_warn_proc);
    GC_set_max_heap_size(size);
    GC_disable();
}

static bool is_zero(const char *bytes, size_t size)
{
    return !bytes[0] && memcmp(bytes, bytes + 1, size - 1) == 0;
}

TEST(freed_memory_is_used_again_without_a_cycle)
{
    static const size_t sizes[] = {40, 1000, 4000, 100000, 3000000};
    limit_heap_and_disable(16 * MIB);
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        for (size_t total = 0; total < 20 * MIB; total += sizes[i]) {
            char *object = GC_malloc(sizes[i]);
            char *atomic = GC_malloc_atomic(sizes[i]);
            CHECK(object && atomic && is_zero(object, sizes[i]));
            GC_free(memset(object, 1, sizes[i]));
            GC_free(memset(atomic, 1, sizes[i]));
        }
    }
}

TEST(a_growing_object_leaves_its_memory_to_other_sizes)
{
    limit_heap_and_disable(48 * MIB);
    char *object = GC_strdup("text");
    for (size_t size = 300000; size < 5 * MIB; size += 100000)
        CHECK((object = GC_realloc(object, size)) && strcmp(object, "text") == 0);
    GC_free(object);
    GC_free(GC_malloc_atomic(24 * MIB));
    for (size_t total = 0; total < 28 * MIB; total += 1024)
        CHECK(GC_malloc_atomic(1000));
}

TEST(large_objects_that_have_survived_a_cycle_are_freed_at_once)
{
    static void *objects[6];
    GC_set_max_heap_size(32 * MIB);
    for (size_t i = 0; i < 6; i++)
        objects[i] = GC_malloc(3 * MIB);
    collect();
    GC_disable();
    for (size_t i = 0; i < 6; i++)
        GC_free(objects[i]);
    for (size_t i = 0; i < 20; i++)
        CHECK(GC_malloc(MIB));
    GC_enable();
    collect();
}

TEST(scanned_objects_take_the_memory_that_atomic_ones_have_left)
{
    GC_disable();
    char *atomic = GC_malloc_atomic(8 * MIB);
    GC_free(atomic);
    bool is_reused = false;
    for (int i = 0; i < 8 && !is_reused; i++)
        is_reused = (uintptr_t)GC_malloc(MIB) - (uintptr_t)atomic < 8 * MIB;
    CHECK(is_reused);
}

static void *free_list(void *list)
{
    for (void *next = NULL; list; list = next) {
        next = *(void **)list;
        GC_free(list);
    }
    return NULL;
}

/* The short lists are less than a thread would pass on before it ends. */
TEST(what_one_thread_frees_another_can_use)
{
    limit_heap_and_disable(8 * MIB);
    for (int round = 0; round < 1040; round++) {
        void *list = NULL;
        for (int i = 0; i < (round < 40 ? 500 : 12); i++) {
            void **object = GC_malloc(1000);
            CHECK(object);
            *object = list;
            list = object;
        }
        pthread_t thread;
        CHECK(pthread_create(&thread, NULL, free_list, list) == 0);
        CHECK(pthread_join(thread, NULL) == 0);
    }
}

TEST(freed_bytes_are_counted_and_bring_no_cycle)
{
    GC_free(GC_malloc(1));
    collect();
    GC_word cycles = GC_get_gc_no();
    size_t allocated = GC_get_total_bytes();
    size_t freed = GC_get_expl_freed_bytes_since_gc();
    size_t sum = 0;
    for (int i = 0; i < 30000; i++) {
        void *object = GC_malloc_atomic(i % 1000 ? 3000 : 400000);
        sum += GC_size(object);
        GC_free(object);
    }
    CHECK(GC_get_total_bytes() - allocated >= sum - sum / 16);
    if (is_on_kgc())
        CHECK(GC_get_gc_no() == cycles);
    if (GC_get_gc_no() == cycles)
        CHECK(GC_get_expl_freed_bytes_since_gc() - freed == sum);
    collect();
    CHECK(GC_get_expl_freed_bytes_since_gc() == 0);
}

static NOINLINE void free_many(size_t size)
{
    void *objects[MANY];
    for (int i = 0; i < MANY; i++)
        objects[i] = GC_malloc(size);
    for (int i = 0; i < MANY; i++)
        GC_free(objects[i]);
    explicit_bzero(objects, sizeof objects);
}

/* The sweep takes the freed cells too, so a list that outlived the cycle would give them twice. */
TEST(a_freed_object_is_given_out_only_once)
{
    enum { COUNT = 4 * MANY };
    uintptr_t **objects = GC_malloc(COUNT * sizeof *objects);
    for (size_t size = 100; size < 2000; size *= 3) {
        free_many(size);
        collect();
        for (uintptr_t i = 0; i < COUNT; i++) {
            objects[i] = GC_malloc(size);
            objects[i][1] = i;
        }
        collect_and_reuse();
        for (uintptr_t i = 0; i < COUNT; i++)
            CHECK(objects[i][1] == i && GC_base(objects[i]) == objects[i]);
    }
}

struct parcel {
    uintptr_t number;
    size_t words;
    void *tokens[];
};

static struct parcel *slots[SLOTS];

static struct parcel *new_parcel(uintptr_t number)
{
    size_t words = 1 + number % (number % 16 ? 8 : 1500) + (number % 512 ? 0 : 40000);
    size_t size = sizeof(struct parcel) + words * sizeof(void *);
    struct parcel *parcel = number % 5 ? GC_malloc(size) : GC_malloc_uncollectable(size);
    CHECK(parcel && is_zero((char *)parcel, size));
    parcel->number = number;
    parcel->words = words;
    parcel->tokens[0] = parcel->tokens[words - 1] = new_token(number);
    return parcel;
}

static void *exchange_parcels(void *seed)
{
    uint64_t random = (uintptr_t)seed;
    for (GC_word last = GC_get_gc_no() + 12; GC_get_gc_no() < last;) {
        random = random * 6364136223846793005U + 1442695040888963407U;
        struct parcel *parcel = __atomic_exchange_n(
            &slots[(random >> 20) % SLOTS], new_parcel(random >> 40 | 1U << 24), __ATOMIC_ACQ_REL);
        if (!parcel)
            continue;
        CHECK(is_token(parcel->tokens[0], parcel->number));
        CHECK(parcel->tokens[parcel->words - 1] == parcel->tokens[0]);
        if (parcel->number % 5 == 0 || random >> 62)
            GC_free(parcel);
    }
    return NULL;
}

TEST(threads_free_each_others_objects_during_cycles)
{
    pthread_t threads[THREADS];
    GC_set_max_heap_size(32 * MIB);
    for (uintptr_t i = 0; i < THREADS; i++)
        CHECK(pthread_create(&threads[i], NULL, exchange_parcels, (void *)i) == 0);
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_join(threads[i], NULL) == 0);
}

TEST(uncollectable_objects_come_and_go_in_a_small_heap)
{
    limit_heap_and_disable(8 * MIB);
    for (int i = 0; i < 300000; i++) {
        void *object = GC_malloc_uncollectable(48);
        CHECK(object);
        GC_free(object);
    }
    void *object = GC_malloc(47);
    CHECK(GC_get_kind_and_size(object, NULL) == GC_I_NORMAL);
}

static NOINLINE void fill_hidden(GC_hidden_pointer *hidden, const int *kinds)
{
    for (int i = 0; i < MANY; i++) {
        void **object = GC_generic_malloc_uncollectable(i % 50 < 3 ? 300000 : 32, kinds[i % 3]);
        CHECK(object);
        object[0] = new_token(i + 1);
        object[1] = (void *)(uintptr_t)i;
        hidden[i] = GC_HIDE_POINTER(object);
    }
}

/* libgc collects such an object all the same, unless its kind is one of the uncollectable ones. */
TEST(kgc_makes_an_object_of_any_kind_uncollectable)
{
    static GC_hidden_pointer hidden[MANY];
    static GC_hidden_pointer links[MANY];
    int kinds[] = {GC_I_PTRFREE, GC_I_NORMAL,
                   (int)GC_new_kind(GC_new_free_list(), sizeof(void *) | GC_DS_LENGTH, 0, 1)};
    fill_hidden(hidden, kinds);
    collect_and_reuse();
    collect_and_reuse();
    for (int i = 0; i < MANY; i++) {
        void **object = GC_REVEAL_POINTER(hidden[i]);
        CHECK(GC_base(object) == object && object[1] == (void *)(uintptr_t)i);
        CHECK(i % 3 == 0 || is_token(object[0], i + 1));
        CHECK(i % 3 != 2 || GC_get_kind_and_size(object, NULL) == kinds[2]);
        links[i] = 1;
        GC_general_register_disappearing_link((void **)&links[i], object);
        GC_free(object);
    }
    collect();
    CHECK(count_cleared(links) >= MOST);
}

static NOINLINE void free_holder_of_links(void)
{
    void **holder = GC_malloc_atomic(MIB);
    for (size_t i = 1; i <= MANY; i++)
        GC_general_register_disappearing_link(&holder[i * 512], new_token(i));
    GC_free(holder);
}

TEST(kgc_clears_no_link_in_the_blocks_of_a_freed_object)
{
    static char *objects[1024];
    GC_disable();
    free_holder_of_links();
    for (size_t i = 0; i < 1024; i++)
        objects[i] = memset(GC_malloc_atomic(4000), 1, 4000);
    GC_enable();
    collect();
    for (size_t i = 0; i < 1024; i++)
        CHECK(!memchr(objects[i], 0, 4000));
}

static bool should_stop_freeing;

/* Each of its threads ends with a list of freed cells, and has no span. */
static void *start_threads_that_free(void *unused)
{
    while (!__atomic_load_n(&should_stop_freeing, __ATOMIC_RELAXED)) {
        pthread_t thread;
        GC_free(new_parcel(512));
        CHECK(pthread_create(&thread, NULL, free_list, GC_malloc(1000)) == 0);
        CHECK(pthread_join(thread, NULL) == 0);
    }
    return unused;
}

static void renew_parcels(uintptr_t round)
{
    for (uintptr_t i = 0; i < SLOTS; i++) {
        CHECK(!slots[i] || is_token(slots[i]->tokens[slots[i]->words - 1], slots[i]->number));
        GC_free(slots[i]);
        slots[i] = new_parcel(1 + round * SLOTS + i);
    }
}

TEST(kgc_forks_while_threads_free_objects_and_end)
{
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, start_threads_that_free, NULL) == 0);
    for (uintptr_t round = 0; round < 20; round++) {
        renew_parcels(round);
        pid_t child = fork();
        if (!child) {
            renew_parcels(round + 1);
            collect_and_reuse();
            renew_parcels(round + 2);
            _exit(0);
        }
        int status = -1;
        CHECK(waitpid(child, &status, 0) == child && status == 0);
    }
    __atomic_store_n(&should_stop_freeing, true, __ATOMIC_RELAXED);
    CHECK(pthread_join(thread, NULL) == 0);
}
