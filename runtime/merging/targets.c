#include "merging/targets.h"

#include "memory/chunks.h"
#include "os/memory.h"

/* A search costs about as much as the remap that it saves in the usual window. */
enum { USUAL_WINDOW = 512, WIDE_WINDOW = 4096 };

static struct target {
    struct page_mask taken;
    size_t page;
    size_t fullness;
    struct target *next; /* the place of the following offer, which a later one may have taken */
} window[WIDE_WINDOW];

static struct target *latest;
static size_t target_count;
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

void targets_clear(bool tries_hard)
{
    window_size = tries_hard ? WIDE_WINDOW : USUAL_WINDOW;
    target_count = 0;
    latest = NULL;
}

static void put(struct target *place, size_t page, const struct page_mask *taken)
{
    if (latest)
        latest->next = place;
    latest = place;
    *place = (struct target){*taken, page, mask_fullness(taken), NULL};
}

/* The fullest makes way. */
void targets_offer(size_t page, const struct page_mask *taken)
{
    struct target *place = window;
    if (target_count < window_size) {
        place += target_count++;
    } else {
        for (struct target *target = window; target < window + target_count; target++)
            place = target->fullness > place->fullness ? target : place;
    }
    put(place, page, taken);
}

/* The places take turns to make way, since picking the fullest would soon leave no rows. */
void targets_offer_for_runs(size_t page, const struct page_mask *taken)
{
    size_t place = target_count < window_size ? target_count++ : (size_t)(latest + 1 - window);
    put(&window[place % window_size], page, taken);
}

/* The fullest that fits takes them. */
bool targets_place(const struct page_mask *mask, size_t least_fullness, size_t *page)
{
    struct target *best = NULL;
    size_t fullness = mask_fullness(mask);
    for (struct target *target = window; target < window + target_count; target++) {
        if (target->fullness >= least_fullness && target->fullness + fullness <= MASK_BITS &&
            !overlap(&target->taken, mask)) {
            best = target;
            least_fullness = target->fullness + 1;
        }
    }
    if (!best)
        return false;
    add_mask(&best->taken, mask);
    best->fullness += fullness;
    *page = best->page;
    return true;
}

static struct target *neighbour_of(const struct target *target)
{
    return target->next && target->next->page == target->page + 1 ? target->next : NULL;
}

/* Of those that are as long, the fullest. */
struct target_run targets_find_run(size_t first, const struct page_mask *masks, size_t count)
{
    struct target_run best = {0};
    uint64_t alive = 0;
    for (size_t i = 0; i < count; i++)
        alive |= (uint64_t)(mask_fullness(&masks[i]) > 0) << i;
    const struct page *states = page_state(first);
    for (size_t place = 0; count && place < target_count; place++) {
        const struct target *start = &window[place];
        if (best.count == count && start->fullness <= best.fullness)
            continue;
        size_t length = 0;
        size_t i = 0;
        for (const struct target *target = start; target && i < count;
             target = neighbour_of(target)) {
            if (overlap(&target->taken, &masks[i]) && states[i].target != target->page + 1)
                break;
            length = alive >> i & 1 ? i + 1 : length;
            i++;
        }
        if (length > best.count || (length == best.count && start->fullness > best.fullness))
            best = (struct target_run){start->page, length, start->fullness, place};
    }
    return best;
}

void targets_take_run(struct target_run run, const struct page_mask *masks)
{
    struct target *target = &window[run.place];
    for (size_t i = 0; i < run.count; i++, target = target->next) {
        add_mask(&target->taken, &masks[i]);
        target->fullness = mask_fullness(&target->taken);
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
        if ((state->target || state->aliases) && page_find_mask(span, page, &mask))
            add_mask(&survey.masks[page_shown_by(page) - survey.first], &mask);
    }
}

const struct page_mask *survey_of(size_t target)
{
    return survey.masks ? &survey.masks[target - survey.first] : NULL;
}

void survey_end(void)
{
    if (survey.masks)
        os_unmap(survey.masks, survey.size);
    survey.masks = NULL;
}
