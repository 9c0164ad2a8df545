/* What the heap can hold under ulimit -v and ulimit -d, and what it leaves the program. */
#include "hosts/family.h"
#include "support/kernel.h"

#include <sys/mman.h>
#include <sys/resource.h>

static void set_limit(int resource, size_t value)
{
    REQUIRE(setrlimit(resource, &(struct rlimit){value, value}) == 0, "%s", strerror(errno));
}

static void *new_movable(size_t size)
{
    return kgc_new_refs(size / sizeof(kgc_ref));
}

static void *new_fixed(size_t size)
{
    return kgc_new_fixed_refs(size / sizeof(kgc_ref));
}

static void *new_plain(size_t size)
{
    return kgc_new_plain(size);
}

struct trial {
    int resource;
    size_t limit;
    void *(*allocate)(size_t size);
    size_t size;
};

static void *add_objects(const struct trial *trial, void *list, size_t bytes, size_t *kept)
{
    for (void *object = NULL; *kept < bytes && (object = trial->allocate(trial->size));) {
        if (trial->allocate == new_plain)
            *(void **)object = list;
        else
            kgc_store(object, list);
        list = object;
        *kept += trial->size;
    }
    return list;
}

static void *use_malloc(void *size)
{
    char *volatile memory = malloc(*(size_t *)size);
    REQUIRE(memory, "The program is left no %zu MiB", *(size_t *)size / MIB);
    free(memory);
    return NULL;
}

static void fill(const void *argument)
{
    const struct trial *trial = argument;
    set_limit(trial->resource, trial->limit);
    start_kgc(NULL);
    /* Each of these opens a table that could hold millions. */
    void *small = kgc_new_bytes(8);
    REQUIRE(kgc_handle_new(small) && kgc_pin(small) == 0, "%s", kgc_last_error());

    size_t kept = 0;
    void *list = add_objects(trial, NULL, SIZE_MAX, &kept);
    REQUIRE(kept >= trial->limit / 4, "Kept %zu MiB: %s", kept / MIB, kgc_last_error());
    REQUIRE(strstr(kgc_last_error(), trial->resource == RLIMIT_AS ? "ulimit -v" : "ulimit -d"),
            "%s", kgc_last_error());
    run_in_thread(use_malloc, &(size_t){trial->limit / 10});
    kgc_keep_alive(list);
}

static void try_small_and_large(int resource, size_t limit, void *(*allocate)(size_t size))
{
    pass_in_child(fill, &(struct trial){resource, limit, allocate, 1000}, "small");
    pass_in_child(fill, &(struct trial){resource, limit, allocate, 5 * MIB}, "large");
}

Test(address_space, a_quarter_holds_movable_objects)
{
    try_small_and_large(RLIMIT_AS, 384 * MIB, new_movable);
}

Test(address_space, a_quarter_holds_fixed_objects)
{
    try_small_and_large(RLIMIT_AS, 400 * MIB, new_fixed);
}

Test(address_space, a_quarter_holds_plain_objects)
{
    try_small_and_large(RLIMIT_AS, 360 * MIB, new_plain);
}

static void track_a_growing_heap(const void *unused)
{
    (void)unused;
    set_limit(RLIMIT_AS, 512 * MIB);
    start_kgc("max_rescan=0, verify");
    bool tracks = uses_assist("write_tracking");
    void *list = NULL;
    for (size_t kept = 0; kept < 16 * MIB; kgc_collect())
        list = add_objects(&(struct trial){.allocate = new_plain, .size = 1000}, list,
                           kept + 4 * MIB, &kept);
    REQUIRE(uses_assist("write_tracking") == tracks, "%s", assist_named("write_tracking").detail);
    REQUIRE(stats_now().live_bytes >= 16 * MIB);
    kgc_keep_alive(list);
}

Test(address_space, write_tracking_covers_what_the_heap_grows_by)
{
    pass_in_child(track_a_growing_heap, NULL, "child");
}

Test(address_space, a_quarter_of_ulimit_d_holds_objects)
{
    pass_in_child(fill, &(struct trial){RLIMIT_DATA, 256 * MIB, new_movable, 1000}, "child");
}

static void start_empty(const void *unused)
{
    (void)unused;
    set_limit(RLIMIT_AS, 2 * GIB);
    start_kgc(NULL);
    REQUIRE(stats_now().max_heap_bytes >= 512 * MIB);
    REQUIRE(kgc_handle_new(kgc_new_fixed_bytes(8)) && kgc_new_bytes(8));
    use_malloc(&(size_t){3 * GIB / 2});
}

Test(address_space, an_empty_heap_takes_little_of_it)
{
    pass_in_child(start_empty, NULL, "child");
}

static void *take_all_but(size_t bytes, size_t *taken)
{
    for (*taken = 256 * MIB;; *taken -= MIB) {
        void *memory =
            mmap(NULL, *taken, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (memory == MAP_FAILED)
            continue;
        *taken -= bytes;
        REQUIRE(munmap((char *)memory + *taken, bytes) == 0);
        return memory;
    }
}

static void lose_room_to_the_program(const void *argument)
{
    const struct trial *trial = argument;
    set_limit(trial->resource, trial->limit);
    start_kgc("backing=anonymous, startup=eager");
    size_t taken = 0;
    void *memory = take_all_but(16 * MIB, &taken);
    size_t kept = 0;
    void *list = add_objects(trial, NULL, SIZE_MAX, &kept);
    const char *fact = trial->resource == RLIMIT_AS ? ", but RLIMIT_AS is" : ", but RLIMIT_DATA is";
    REQUIRE(errno == ENOMEM && strstr(kgc_last_error(), fact), "%s", kgc_last_error());
    REQUIRE(munmap(memory, taken) == 0);
    kgc_keep_alive(add_objects(trial, list, 32 * MIB, &kept));
    REQUIRE(kept >= 32 * MIB, "%s", kgc_last_error());
}

Test(address_space, an_allocation_names_the_limit_and_works_once_there_is_room)
{
    pass_in_child(lose_room_to_the_program, &(struct trial){RLIMIT_AS, 256 * MIB, new_fixed, 1000},
                  "RLIMIT_AS");
    pass_in_child(lose_room_to_the_program,
                  &(struct trial){RLIMIT_DATA, 256 * MIB, new_movable, 1000}, "RLIMIT_DATA");
}

static void run_out_of_handles(const void *unused)
{
    (void)unused;
    set_limit(RLIMIT_AS, 256 * MIB);
    start_kgc("collect=never");
    void *object = kgc_new_bytes(8);
    size_t taken = 0;
    take_all_but(4 * MIB, &taken);
    while (kgc_handle_new(object)) {
    }
    REQUIRE(strstr(kgc_last_error(), "handle: RLIMIT_AS is 256 MiB"), "%s", kgc_last_error());
}

Test(address_space, a_handle_names_the_limit_too)
{
    pass_in_child(run_out_of_handles, NULL, "child");
}

static void ask_for_heaps(const void *unused)
{
    (void)unused;
    set_limit(RLIMIT_DATA, 512 * MIB);
    REQUIRE(kgc_init("max_heap=2g") == -ENOMEM && strstr(kgc_last_error(), "RLIMIT_DATA is 512"),
            "%s", kgc_last_error());
    set_limit(RLIMIT_AS, 2 * GIB);
    start_kgc("max_heap=16m");
    require_backing("memfd", "default");
    REQUIRE(kgc_shutdown() == 0);
    start_kgc("max_heap=256m");
    require_backing("anonymous", "RLIMIT_AS");
    REQUIRE(stats_now().max_heap_bytes == 256 * MIB);
}

Test(address_space, a_max_heap_that_is_set_gets_the_backing_that_it_fits)
{
    pass_in_child(ask_for_heaps, NULL, "child");
}

static void map_in_the_heaps_way(const void *unused)
{
    (void)unused;
    set_limit(RLIMIT_AS, 512 * MIB);
    start_kgc(NULL);
    uintptr_t place = ((uintptr_t)kgc_new_bytes(8) + 16 * MIB) / MIB * MIB;
    char *own =
        mmap((void *)place, MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE((uintptr_t)own == place);
    fill_pattern(own, MIB, 5);
    REQUIRE(!kgc_new_bytes(32 * MIB) && fill_heap(new_roots(1), KIB) > 0);
    REQUIRE(kgc_shutdown() == 0 && has_pattern(own, MIB, 5));
}

Test(address_space, the_heap_never_grows_over_a_mapping_of_the_programs)
{
    pass_in_child(map_in_the_heaps_way, NULL, "child");
}

static void restart(const void *unused)
{
    (void)unused;
    set_limit(RLIMIT_AS, 256 * MIB);
    for (int i = 0; i < 100; i++) {
        start_kgc(NULL);
        REQUIRE(kgc_handle_new(kgc_new_bytes(8)) && stats_now().max_heap_bytes >= 64 * MIB);
        REQUIRE(kgc_shutdown() == 0);
    }
}

Test(address_space, shutting_down_gives_it_all_back)
{
    pass_in_child(restart, NULL, "child");
}

static void collect_with_no_addresses_left(const void *unused)
{
    (void)unused;
    struct rlimit limit;
    start_kgc("max_heap=64m, module=off");
    struct item *list = new_list(1000);
    REQUIRE(getrlimit(RLIMIT_AS, &limit) == 0);
    REQUIRE(setrlimit(RLIMIT_AS, &(struct rlimit){0, limit.rlim_max}) == 0);
    kgc_collect();
    kgc_collect();
    REQUIRE(setrlimit(RLIMIT_AS, &limit) == 0);
    kgc_collect();
    REQUIRE(cycles_so_far() > 0);
    check_list(list, 1000);
}

Test(address_space, that_has_run_out_before_the_first_cycle_only_puts_it_off)
{
    pass_in_child(collect_with_no_addresses_left, NULL, "child");
}
