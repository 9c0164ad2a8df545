/* A major cycle over a chain in which each ephemeron's value is the next one's key. */
#include "measure.h"

enum order { FORWARDS, BACKWARDS, SHUFFLED, ORDERS };
enum { FIRST_KEY, LINKS, ROOTS };

static kgc_ref roots[ROOTS];
static size_t length;
static enum order order;

static void *new_key(void)
{
    void *key = kgc_new_bytes(8);
    CHECK(key);
    return key;
}

/* It runs on a thread that exits, so that no stale word marks a key halfway along. */
static void *make_chain(void *unused)
{
    kgc_ref *links = kgc_new_refs(length);
    CHECK(links);
    void *key = new_key();
    kgc_store(&roots[FIRST_KEY], key);
    kgc_store(&roots[LINKS], links);
    unsigned short seed[3] = {1, 2, 3};
    for (size_t i = 0; i < length; i++) {
        size_t place = order == BACKWARDS ? length - 1 - i : i;
        if (order == SHUFFLED) {
            place = (size_t)nrand48(seed) % (i + 1);
            kgc_copy_refs(&links[i], &links[place], 1);
        }
        void *next = new_key();
        kgc_store(&links[place], kgc_new_ephemeron(key, next));
        key = next;
    }
    return unused;
}

static double time_chain(void)
{
    CHECK(kgc_init("compact=off") == 0 && kgc_add_roots(roots, ROOTS) == 0);
    kgc_thread *builder = kgc_thread_start(make_chain, NULL, NULL);
    CHECK(builder);
    kgc_thread_join(builder);
    kgc_collect();
    double samples[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++) {
        uint64_t began = now_ns();
        kgc_collect();
        samples[i] = (double)(now_ns() - began) / 1e6;
    }
    kgc_ref *links = kgc_load(&roots[LINKS]);
    for (size_t i = 0; i < length; i++)
        CHECK(kgc_ephemeron_value(kgc_load(&links[i])));
    CHECK(kgc_shutdown() == 0);
    return median(samples, ROUNDS);
}

void measure_ephemerons(void)
{
    printf("A major cycle over a chain of ephemerons, in ms, by their order in an array\n");
    printf("%10s %10s %10s %10s\n", "length", "forwards", "backwards", "shuffled");
    for (length = 10000; length <= 1000000; length *= 10) {
        printf("%10zu", length);
        for (order = 0; order < ORDERS; order++)
            printf(" %10.2f", time_chain());
        printf("\n");
    }
}
