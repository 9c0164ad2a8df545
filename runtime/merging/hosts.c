#include "merging/hosts.h"

/* A search costs about as much as the remap that it saves at this size. */
enum { WINDOW = 512 };

static struct host {
    struct page_mask taken;
    size_t page;
    size_t fullness;
} window[WINDOW];

static size_t host_count;

void hosts_clear(void)
{
    host_count = 0;
}

static bool overlap(const struct page_mask *a, const struct page_mask *b)
{
    uint64_t common = 0;
    for (size_t i = 0; i < MASK_WORDS; i++)
        common |= a->words[i] & b->words[i];
    return common;
}

/* The fullest host that fits takes the page, and the fullest of all makes way for a new one. */
size_t hosts_place(size_t page, const struct page_mask *mask)
{
    struct host *best = NULL;
    struct host *fullest = window;
    for (struct host *host = window; host < window + host_count; host++) {
        if (host->fullness > fullest->fullness)
            fullest = host;
        if ((!best || host->fullness > best->fullness) && !overlap(&host->taken, mask))
            best = host;
    }
    if (!best) {
        best = host_count < WINDOW ? &window[host_count++] : fullest;
        *best = (struct host){.page = page};
    }
    for (size_t i = 0; i < MASK_WORDS; i++) {
        best->taken.words[i] |= mask->words[i];
        best->fullness += count_bits(mask->words[i]);
    }
    return best->page;
}
