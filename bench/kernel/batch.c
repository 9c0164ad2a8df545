/* Merges batches of 512 pages through the remapper that kgc's options select, in the steps of
 * merging/batch.c, while a second thread runs. The pages lie inside large fixed objects, which the
 * collector never merges by itself. */
#include "../harness/counters.h"
#include "../harness/latencies.h"
#include "../harness/random.h"
#include "bystander.h"
#include "merging/module_view.h"

#include "memory/backing.h"
#include "merging/pages.h"
#include "os/memory.h"

#include <kgc.h>
#include <stdio.h>
#include <string.h>

enum { MOST_BATCHES = 25, DENSE_SPREAD = 2 };
/* A target's live bytes are the first of its page, and an alias's follow them. */
enum { LIVE_BYTES = 512 };

enum figure { HOLD, COPY, COMMIT, PUNCH, TOTAL, TOUCH, SHOOTDOWNS, MAPPINGS, REFUSED, FIGURES };

static const char *const figure_names[FIGURES] = {
    [HOLD] = "hold_ns",          [COPY] = "copy_ns",      [COMMIT] = "commit_ns",
    [PUNCH] = "punch_ns",        [TOTAL] = "total_ns",    [TOUCH] = "touch_ns",
    [SHOOTDOWNS] = "shootdowns", [MAPPINGS] = "mappings", [REFUSED] = "refused"};

/* Pages in a row, of which those in `remaps` are aliases. */
struct trial {
    size_t first, count;
    struct remap remaps[MOST_REMAPS];
    uint64_t figures[FIGURES];
};

static uint64_t batches = 5, wide_spread = 64;
static uint64_t seed, pages_checked;
static kgc_ref objects[2 * MOST_BATCHES];

static uint8_t *in_program(size_t page)
{
    return (uint8_t *)page_address(page);
}

static uint8_t *in_file(size_t page)
{
    return (uint8_t *)in_collector_view(page_address(page));
}

static uint8_t pattern_of(size_t page)
{
    return (uint8_t)(1 + page % 255);
}

static size_t new_pages(kgc_ref *owner, size_t count)
{
    void *object = kgc_new_fixed_bytes((count + 1) * os_page_size());
    if (!object)
        fail_out_of_memory();
    kgc_store(owner, object);
    return divide_up((uintptr_t)object - page_address(0), os_page_size());
}

/* Draws the aliases evenly from the range, and as many targets from the rest. Writes to every page.
 */
static void deal_pages(struct trial *trial)
{
    size_t aliases = 0, targets = 0;
    for (size_t i = 0; i < trial->count; i++) {
        size_t page = trial->first + i, draw = random_below(&seed, trial->count - i);
        bool is_alias = draw < MOST_REMAPS - aliases;
        if (is_alias)
            trial->remaps[aliases++].view = page;
        else if (draw < 2 * MOST_REMAPS - aliases - targets)
            trial->remaps[targets++].file = page;
        memset(in_program(page) + is_alias * LIVE_BYTES, pattern_of(page), LIVE_BYTES);
    }
    /* In the order of their aliases, neighbouring targets would share a mapping. */
    for (size_t i = MOST_REMAPS - 1; i > 0; i--) {
        struct remap *other = &trial->remaps[random_below(&seed, i + 1)];
        size_t target = other->file;
        other->file = trial->remaps[i].file;
        trial->remaps[i].file = target;
    }
}

static uint64_t lap(uint64_t *since)
{
    uint64_t before = *since;
    *since = now_ns();
    return *since - before;
}

static void merge(struct trial *trial)
{
    const struct remapper *remapper = arena_remapper(FIXED_ARENA);
    struct remap *remaps = trial->remaps, freed[MOST_REMAPS];
    uint64_t start = now_ns(), since = start;
    remapper->hold(remaps, MOST_REMAPS);
    trial->figures[HOLD] = lap(&since);
    for (size_t i = 0; i < MOST_REMAPS; i++) {
        if (!remaps[i].is_refused)
            memcpy(in_file(remaps[i].file) + LIVE_BYTES, in_file(remaps[i].view) + LIVE_BYTES,
                   LIVE_BYTES);
    }
    trial->figures[COPY] = lap(&since);
    remapper->commit(remaps, MOST_REMAPS);
    trial->figures[COMMIT] = lap(&since);
    for (size_t i = 0; i < MOST_REMAPS; i++)
        freed[i] = (struct remap){remaps[i].view, remaps[i].view, remaps[i].is_refused};
    remapper->punch(freed, MOST_REMAPS);
    trial->figures[PUNCH] = lap(&since);
    trial->figures[TOTAL] = since - start;
}

static void check_bytes(const uint8_t *bytes, uint8_t pattern)
{
    CHECK(bytes[0] == pattern && memcmp(bytes, bytes + 1, LIVE_BYTES - 1) == 0);
}

/* An alias keeps its own bytes, and shows its target's unless it was refused. */
static void check_pages(struct trial *trial)
{
    const struct remap *alias = trial->remaps;
    for (size_t page = trial->first; page < trial->first + trial->count; page++) {
        if (alias < trial->remaps + MOST_REMAPS && alias->view == page) {
            check_bytes(in_program(page), alias->is_refused ? 0 : pattern_of(alias->file));
            check_bytes(in_program(page) + LIVE_BYTES, pattern_of(page));
            trial->figures[REFUSED] += alias++->is_refused;
        } else {
            check_bytes(in_program(page), pattern_of(page));
        }
    }
    pages_checked += trial->count;
}

static void run_trial(struct trial *trial)
{
    module_view_before_merging(FIXED_ARENA);
    deal_pages(trial);
    /* The collector, too, takes these faults before it holds anything. */
    for (size_t i = 0; i < MOST_REMAPS; i++) {
        (void)*(volatile uint8_t *)in_file(trial->remaps[i].file);
        (void)*(volatile uint8_t *)in_file(trial->remaps[i].view);
    }
    uint64_t mappings = count_mappings(), shootdowns = count_shootdowns();
    merge(trial);
    trial->figures[SHOOTDOWNS] = growth(shootdowns, count_shootdowns());
    trial->figures[MAPPINGS] = growth(mappings, count_mappings());

    uint64_t since = now_ns();
    for (size_t i = 0; i < trial->count; i++)
        (void)*(volatile uint8_t *)in_program(trial->first + i);
    trial->figures[TOUCH] = lap(&since);
    check_pages(trial);
}

/* One page in `spread` is an alias. Reports medians, but the most mappings that any batch added. */
static void measure(const char *layout, size_t spread, kgc_ref *owners)
{
    uint64_t samples[FIGURES][MOST_BATCHES];
    for (size_t batch = 0; batch < batches; batch++) {
        struct trial trial = {.count = MOST_REMAPS * spread};
        trial.first = new_pages(&owners[batch], trial.count);
        run_trial(&trial);
        for (size_t figure = 0; figure < FIGURES; figure++)
            samples[figure][batch] = trial.figures[figure];
    }
    for (size_t figure = 0; figure < FIGURES; figure++) {
        char name[40];
        snprintf(name, sizeof name, "%s_%s", layout, figure_names[figure]);
        uint64_t median = median_of(samples[figure], batches);
        report(name, figure == MAPPINGS ? samples[figure][batches - 1] : median);
    }
}

static void spin(size_t number)
{
    (void)number;
    while (bystander_goes_on())
        continue;
}

static void set_up(void)
{
    if (kgc_add_roots(objects, 2 * MOST_BATCHES) != 0)
        fail_out_of_memory();
    release_ring_join();
}

static void run_round(void)
{
    /* A second round would drop objects whose pages the collector does not know to be merged. */
    CHECK(!kgc_load(objects));
    start_bystander(spin);
    measure("dense", DENSE_SPREAD, objects);
    measure("scattered", wide_spread, objects + MOST_BATCHES);
    stop_bystander();
}

static uint64_t finish(void)
{
    return pages_checked;
}

static uint64_t live_bytes(void)
{
    return batches * (DENSE_SPREAD + wide_spread) * MOST_REMAPS * os_page_size();
}

const struct workload workload = {
    .summary = "Holds, copies, commits and punches batches of 512 pages. It takes one round only.",
    .parameters =
        (const struct parameter[]){
            {"batches", &batches, 1, MOST_BATCHES, "dense batches, and as many scattered ones"},
            {"spread", &wide_spread, 2, 1024, "a scattered batch has one page in this many"},
            {0},
        },
    .single_round = true,
    .elastic = true,
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
