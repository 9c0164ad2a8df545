/* A pointer moves into memory that the marker has already seen, or would never trace. */
#include "stage.h"
#include "support/process.h"

#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

static void **root;
static kgc_ref *ref_root;
static size_t holder_size = 64;
static void **outside; /* a word that is not in the heap */
static kgc_handle *handle;
static uintptr_t pinned;

static void play(struct scene scene)
{
    start_plain("");
    root = new_plain_roots(1);
    ref_root = new_roots(1);
    play_every_way(&scene);
}

static void **last_word(void)
{
    return (void **)((char *)*root + holder_size) - 1;
}

static void make_holder(void)
{
    *root = new_plain(holder_size);
}

static void put_in_holder(void)
{
    *last_word() = take_victim();
}

static void check_holder(void)
{
    check_victim(*last_word());
}

static void put_in_new_holder(void)
{
    make_holder();
    put_in_holder();
}

TestBothWays(moves, into_an_old_plain_object)
{
    play((struct scene){make_holder, NULL, put_in_holder, check_holder});
}

TestBothWays(moves, into_the_last_page_of_a_large_object)
{
    holder_size = 300 * KIB;
    play((struct scene){make_holder, NULL, put_in_holder, check_holder});
}

TestBothWays(moves, into_an_object_that_starts_on_another_page)
{
    holder_size = 5000;
    play((struct scene){make_holder, NULL, put_in_holder, check_holder});
}

TestBothWays(moves, into_a_new_plain_object)
{
    play((struct scene){NULL, NULL, put_in_new_holder, check_holder});
}

TestBothWays(moves, into_a_new_large_object)
{
    holder_size = 300 * KIB;
    play((struct scene){NULL, NULL, put_in_new_holder, check_holder});
}

TestBothWays(moves, into_a_new_object_among_old_ones)
{
    play((struct scene){make_holder, NULL, put_in_new_holder, check_holder});
}

TestBothWays(moves, into_an_object_made_earlier_in_the_cycle)
{
    play((struct scene){NULL, make_holder, put_in_holder, check_holder});
}

static void grow_and_put(void)
{
    holder_size += 64;
    *root = kgc_resize(*root, holder_size);
    put_in_holder();
}

TestBothWays(moves, into_the_part_that_resizing_added)
{
    holder_size = 600 * KIB;
    play((struct scene){make_holder, NULL, grow_and_put, check_holder});
}

static void put_through_kernel(void)
{
    int ends[2];
    void *victim = take_victim();
    REQUIRE(pipe(ends) == 0 && write(ends[1], (void *)&victim, sizeof victim) == sizeof victim);
    REQUIRE(read(ends[0], (void *)last_word(), sizeof victim) == sizeof victim, "%m");
    close(ends[0]);
    close(ends[1]);
}

TestBothWays(moves, by_a_system_call)
{
    play((struct scene){make_holder, NULL, put_through_kernel, check_holder});
}

/* The heap is shared memory, so this loses only the page's mapping, as reclaim would. */
static void unmap_holders_page(void)
{
    size_t page = (size_t)getpagesize();
    REQUIRE(madvise((void *)((uintptr_t)last_word() / page * page), page, MADV_DONTNEED) == 0);
}

static void put_and_unmap(void)
{
    put_in_holder();
    unmap_holders_page();
}

TestBothWays(moves, into_a_page_that_is_then_unmapped)
{
    play((struct scene){make_holder, NULL, put_and_unmap, check_holder});
}

TestBothWays(moves, into_a_page_that_was_unmapped)
{
    play((struct scene){make_holder, unmap_holders_page, put_in_holder, check_holder});
}

static void make_refs(void)
{
    kgc_store(ref_root, kgc_new_refs(1));
}

static void put_in_refs(void)
{
    kgc_store(kgc_load(ref_root), take_victim());
}

static void check_refs(void)
{
    check_victim(kgc_load(kgc_load(ref_root)));
}

TestBothWays(moves, into_an_old_typed_object)
{
    play((struct scene){make_refs, NULL, put_in_refs, check_refs});
}

TestBothWays(moves, into_a_new_typed_object)
{
    play((struct scene){NULL, make_refs, put_in_refs, check_refs});
}

static void put_in_ref_root(void)
{
    kgc_exchange(ref_root, take_victim());
}

static void check_ref_root(void)
{
    check_victim(kgc_load(ref_root));
}

TestBothWays(moves, into_a_registered_root)
{
    play((struct scene){NULL, NULL, put_in_ref_root, check_ref_root});
}

static void put_in_handle(void)
{
    handle = kgc_handle_new(take_victim());
}

static void check_handle(void)
{
    check_victim(kgc_handle_get(handle));
}

TestBothWays(moves, into_a_handle)
{
    play((struct scene){NULL, NULL, put_in_handle, check_handle});
}

static void put_in_pin(void)
{
    pinned = hide(take_victim());
    REQUIRE(kgc_pin(reveal(pinned)) == 0);
}

static void check_pin(void)
{
    check_victim(reveal(pinned));
}

TestBothWays(moves, into_a_pin)
{
    play((struct scene){NULL, NULL, put_in_pin, check_pin});
}

static void put_outside(void)
{
    *outside = take_victim();
}

static void check_outside(void)
{
    check_victim(*outside);
}

static void add_root(void)
{
    outside = new_plain_roots(1);
}

TestBothWays(moves, into_a_plain_root)
{
    play((struct scene){add_root, NULL, put_outside, check_outside});
}

TestBothWays(moves, into_a_plain_root_that_was_added_in_the_cycle)
{
    play((struct scene){NULL, add_root, put_outside, check_outside});
}

static void scan_statics(void)
{
    REQUIRE(kgc_scan_static_data(true) == 0);
}

TestBothWays(moves, into_static_data)
{
    static void *word;
    outside = &word;
    play((struct scene){scan_statics, NULL, put_outside, check_outside});
}

static void load_library(void)
{
    void *library = dlopen(LATE_LIBRARY, RTLD_NOW);
    REQUIRE(library, "%s", dlerror());
    outside = dlsym(library, "late_word");
}

TestBothWays(moves, into_a_library_that_was_loaded_in_the_cycle)
{
    play((struct scene){scan_statics, load_library, put_outside, check_outside});
}

static void play_in_child(const void *scene)
{
    REQUIRE(uses_assist("write_tracking") == is_tracking);
    play_every_way(scene);
}

TestBothWays(moves, in_a_forked_child_and_then_in_its_parent)
{
    const struct scene scene = {make_holder, NULL, put_in_holder, check_holder};
    start_plain("");
    root = new_plain_roots(1);
    set_scene(&scene, BEFORE_THE_PAUSE);
    play_scene(KGC_CYCLE_MAJOR);
    pass_in_child(play_in_child, &scene, "the child");
    run_apart(check_holder);
    play_every_way(&scene);
}
