/* Grows one large object that has been written to, with kgc_resize or with a new one and a copy. */
#include "../managers/manager.h"

#include <string.h>

enum { WORDS_PER_MIB = MIB / sizeof(uint64_t), WORDS_PER_PAGE = 4096 / sizeof(uint64_t) };

static uint64_t size_mib = 256, grow_mib = 32, copies;
static ref root;

static void set_up(void)
{
    add_roots(&root, 1);
    uint64_t *words = new_bytes(size_mib * MIB);
    for (uint64_t i = 0; i < size_mib * WORDS_PER_MIB; i++)
        words[i] = ~i;
    store(&root, words);
}

static void *grow(void *object, size_t size)
{
    if (!copies)
        return allocated(kgc_resize(object, size));
    void *copy = memcpy(new_bytes(size), object, kgc_size_of(object));
    kgc_keep_alive(object);
    return copy;
}

/* Remapping leaves faults for later, so this also times a write to each page of the result. */
static void run_round(void)
{
    size_t size = kgc_size_of(load(&root)) + grow_mib * MIB;
    uint64_t start = now_ns();
    store(&root, grow(load(&root), size));
    uint64_t grown = now_ns();
    volatile uint64_t *words = load(&root);
    for (size_t i = 0; i < size / sizeof *words; i += WORDS_PER_PAGE)
        words[i] = words[i];
    uint64_t touched = now_ns();
    report("grow_ns", grown - start);
    report("touch_ns", touched - grown);
    report("total_ns", touched - start);
}

static uint64_t finish(void)
{
    const uint64_t *words = load(&root);
    size_t count = kgc_size_of(words) / sizeof *words;
    CHECK(count >= (size_mib + grow_mib) * WORDS_PER_MIB);
    for (uint64_t i = 0; i < count; i++)
        CHECK(words[i] == (i < size_mib * WORDS_PER_MIB ? ~i : 0));
    return count;
}

static uint64_t live_bytes(void)
{
    return (2 * size_mib + grow_mib) * MIB;
}

const struct workload workload = {
    .summary = "Grows a large object once in each round. KGC_OPTIONS=min_heap=0 gives a cold heap.",
    .parameters =
        (const struct parameter[]){
            {"size-mib", &size_mib, 1, 1 << 18, "the object's size at the start"},
            {"grow-mib", &grow_mib, 1, 1 << 18, "what a round adds"},
            {"copy", &copies, 0, 1, "1 allocates anew and copies, and 0 calls kgc_resize"},
            {0},
        },
    .single_round = true,
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
