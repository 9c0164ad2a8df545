/* Chains of plain objects, which a thread relinks with `=` behind the marker's back. */
#include "soak.h"

enum { CHAINS = 64, LONGEST = 60, TEXT = 72, INSIDE = 24 };

struct link {
    struct link *next;
    char *text; /* points into fixed bytes */
    uint64_t number;
};

/* In malloc'd memory, of which only `first` is a root. */
struct chain {
    struct link *first;
    size_t length;
    uint64_t sum;
};

static struct link *new_link(uint64_t *random)
{
    struct link *link = kgc_new_plain(sizeof *link + random_below(random, 600));
    char *text = kgc_new_fixed_bytes(TEXT);
    REQUIRE(link && text, "%s", kgc_last_error());
    REQUIRE(is_all(link, kgc_size_of(link), 0) && kgc_is_plain(link));
    link->number = random_below(random, UINT16_MAX);
    fill_pattern(text, TEXT, link->number);
    link->text = text + INSIDE;
    return link;
}

static struct link **any_place(struct chain *chain, size_t places, uint64_t *random)
{
    struct link **place = &chain->first;
    for (size_t steps = random_below(random, places); steps > 0; steps--)
        place = &(*place)->next;
    return place;
}

static struct link *take(struct chain *chain, uint64_t *random)
{
    struct link **place = any_place(chain, chain->length--, random);
    struct link *link = *place;
    *place = link->next;
    chain->sum -= link->number;
    return link;
}

static void put(struct chain *chain, struct link *link, uint64_t *random)
{
    struct link **place = any_place(chain, ++chain->length, random);
    link->next = *place;
    *place = link;
    chain->sum += link->number;
}

static void check_chain(const struct chain *chain)
{
    size_t length = 0;
    uint64_t sum = 0;
    for (const struct link *link = chain->first; link; link = link->next, length++) {
        REQUIRE(kgc_base_of(&link->number) == link &&
                    kgc_base_of(link->text) == link->text - INSIDE &&
                    has_pattern(link->text - INSIDE, TEXT, link->number),
                "The plain object at %p, or its text, is lost", (const void *)link);
        sum += link->number;
    }
    REQUIRE(length == chain->length && sum == chain->sum);
}

void *use_plain_objects(void *argument)
{
    struct worker *worker = argument;
    uint64_t *random = &worker->random;
    if (!worker->round->plan->has_plain_objects)
        return NULL;
    struct chain *chains = calloc(CHAINS, sizeof *chains);
    REQUIRE(chains && kgc_thread_attach() == 0);
    for (size_t i = 0; i < CHAINS; i++)
        REQUIRE(kgc_add_plain_roots(&chains[i].first, sizeof(void *)) == 0);
    while (!worker->round->is_over) {
        struct chain *from = &chains[random_below(random, CHAINS)];
        struct chain *to = &chains[random_below(random, CHAINS)];
        struct link *link =
            from->length && random_below(random, 4) ? take(from, random) : new_link(random);
        if (to->length < LONGEST)
            put(to, link, random);
        if (random_below(random, 16) == 0)
            check_chain(from);
        if (random_below(random, 1000) == 0)
            sleep_ms(1);
    }
    for (size_t i = 0; i < CHAINS; i++)
        check_chain(&chains[i]);
    kgc_remove_plain_roots(chains, CHAINS * sizeof *chains);
    free(chains);
    return NULL;
}
