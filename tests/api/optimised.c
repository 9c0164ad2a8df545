/* Loops in which an optimiser keeps no pointer into the object that they read. */
#include "support/objects.h"

enum { WORDS = 1024 };

static kgc_ref *array_root;
static atomic_bool is_in_loop;
static atomic_bool is_done;

static void *make_array(void *unused)
{
    kgc_store(array_root,
              memset(kgc_new_bytes(WORDS * sizeof(uint64_t)), 7, WORDS * sizeof(uint64_t)));
    return unused;
}

/* What gcc makes of `array[i - first]`: a base outside the heap, and an index that makes up for
 * it. The empty statements stop it from undoing that here. */
static NOINLINE void read_through_biased_base(uintptr_t base, uintptr_t index)
{
    wipe_stack();
    while (!is_done) {
        __asm__ volatile("" : "+r"(base), "+r"(index));
        atomic_store_explicit(&is_in_loop, true, memory_order_release);
        REQUIRE(*(volatile uint64_t *)(base + index * sizeof(uint64_t)) == 0x0707070707070707);
    }
}

static void *collect_and_finish(void *unused)
{
    AWAIT(is_in_loop);
    kgc_enable_cycles();
    collect_and_churn(4);
    is_done = true;
    return unused;
}

static NOINLINE uintptr_t biased_address(uintptr_t index)
{
    return (uintptr_t)kgc_load(array_root) - index * sizeof(uint64_t);
}

Test(optimised, a_signal_finds_an_object_through_a_base_and_an_index)
{
    SKIP_UNDER_TSAN("ThreadSanitizer delivers signals late, with other registers");
    const uintptr_t index = (uintptr_t)1 << 32;
    start_kgc("max_heap=64m, " HOSTILE);
    array_root = new_roots(1);
    run_in_thread(make_array, NULL);
    /* Until the loop, the index is a constant and the base may lie on the stack. */
    kgc_disable_cycles();
    uintptr_t base = biased_address(index);
    pthread_t collector = start_thread(collect_and_finish, NULL);
    read_through_biased_base(base, index);
    join_thread(collector);
    cr_assert_gt(stats_now().evacuations, 0);
}
