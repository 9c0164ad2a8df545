#include "merging/targets.h"

#include "memory/chunks.h"
#include "os/memory.h"

/* A search costs about as much as the remap that it saves in the usual window. */
enum { USUAL_WINDOW = 512, WIDE_WINDOW = 4096 };

static struct host {
    struct page_mask taken;
    size_t page;
    size_t fullness;
    struct host *next; /* the place of the following offer, which a later one may have taken */
} window[WIDE_WINDOW];

static struct host *latest;
static size_t host_count;
static size_t window_size;

PER_HEAP static struct {
    struct page_mask *masks; /* for each page from `first` on */
    size_t first;
    size_t size;
} survey;

size_t mask_fullness(const struct page_mask *mask)
{
    size_t bits = 0;
    for (size_t i = 0; i < MASK_WORDS; i++)
        bits += count_bits(mask->words[i]);
    return bits;
}

static void add_mask(struct page_mask *to, const struct page_mask *mask)
{
    for (size_t i = 0; i < MASK_WORDS; i++)
        to->words[i] |= mask->words[i];
}

static bool overlap(const struct page_mask *a, const struct page_mask *b)
{
    uint64_t common = 0;
    for (size_t i = 0; i < MASK_WORDS; i++)
        common |= a->words[i] & b->words[i];
    return common;
}

void hosts_clear(bool tries_hard)
{
    window_size = tries_hard ? WIDE_WINDOW : USUAL_WINDOW;
    host_count = 0;
    latest = NULL;
}

static void put(struct host *place, size_t page, const struct page_mask *taken)
{
    if (latest)
        latest->next = place;
    latest = place;
    *place = (struct host){*taken, page, mask_fullness(taken), NULL};
}

/* The fullest makes way. */
void hosts_offer(size_t page, const struct page_mask *taken)
{
    struct host *place = window;
    if (host_count < window_size) {
        place += host_count++;
    } else {
        for (struct host *host = window; host < window + host_count; host++)
            place = host->fullness > place->fullness ? host : place;
    }
    put(place, page, taken);
}

/* The places take turns to make way, since picking the fullest would soon leave no rows. */
void hosts_offer_for_runs(size_t page, const struct page_mask *taken)
{
    size_t place = host_count < window_size ? host_count++ : (size_t)(latest + 1 - window);
    put(&window[place % window_size], page, taken);
}

/* The fullest that fits takes them. */
bool hosts_place(const struct page_mask *mask, size_t least_fullness, size_t *page)
{
    struct host *best = NULL;
    size_t fullness = mask_fullness(mask);
    for (struct host *host = window; host < window + host_count; host++) {
        if (host->fullness >= least_fullness && host->fullness + fullness <= MASK_BITS &&
            !overlap(&host->taken, mask)) {
            best = host;
            least_fullness = host->fullness + 1;
        }
    }
    if (!best)
        return false;
    add_mask(&best->taken, mask);
    best->fullness += fullness;
    *page = best->page;
    return true;
}

static struct host *neighbour_of(const struct host *host)
{
    return host->next && host->next->page == host->page + 1 ? host->next : NULL;
}

/* Of those that are as long, the fullest. */
struct host_run hosts_find_run(size_t first, const struct page_mask *masks, size_t count)
{
    struct host_run best = {0};
    uint64_t alive = 0;
    for (size_t i = 0; i < count; i++)
        alive |= (uint64_t)(mask_fullness(&masks[i]) > 0) << i;
    const struct page *states = page_state(first);
    for (size_t place = 0; count && place < host_count; place++) {
        const struct host *start = &window[place];
        if (best.count == count && start->fullness <= best.fullness)
            continue;
        size_t length = 0;
        size_t i = 0;
        for (const struct host *host = start; host && i < count; host = neighbour_of(host)) {
            if (overlap(&host->taken, &masks[i]) && states[i].host != host->page + 1)
                break;
            length = alive >> i & 1 ? i + 1 : length;
            i++;
        }
        if (length > best.count || (length == best.count && start->fullness > best.fullness))
            best = (struct host_run){start->page, length, start->fullness, place};
    }
    return best;
}

void hosts_take_run(struct host_run run, const struct page_mask *masks)
{
    struct host *host = &window[run.place];
    for (size_t i = 0; i < run.count; i++, host = host->next) {
        add_mask(&host->taken, &masks[i]);
        host->fullness = mask_fullness(&host->taken);
    }
}

bool survey_begin(enum arena arena)
{
    size_t per_chunk = CHUNK / os_page_size();
    survey.first = arena_first_chunk(arena) * per_chunk;
    survey.size = (chunks_end(arena) * per_chunk - survey.first) * sizeof *survey.masks;
    survey.masks = os_map(survey.size);
    return survey.masks;
}

void survey_span(const struct span *span)
{
    struct page_mask mask;
    for (size_t i = 0, page = span_first_page(span); i < span_page_count(span); i++, page++) {
        const struct page *state = page_state(page);
        if ((state->host || state->guests) && page_find_mask(span, page, &mask))
            add_mask(&survey.masks[page_shown_by(page) - survey.first], &mask);
    }
}

const struct page_mask *survey_of(size_t host)
{
    return survey.masks ? &survey.masks[host - survey.first] : NULL;
}

void survey_end(void)
{
    if (survey.masks)
        os_unmap(survey.masks, survey.size);
    survey.masks = NULL;
}
