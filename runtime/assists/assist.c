#include "assists/assist.h"

#include "os/checkers.h"
#include "os/descriptors.h"
#include "os/host.h"

#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>

static const char *const names[ASSISTS] = {
    [HUGE_PAGES] = "huge_pages", [USERFAULTFD] = "userfaultfd",
    [MODULE] = "module",         [REMAP] = "remap",
    [IO_URING] = "io_uring",     [WRITE_TRACKING] = "write_tracking"};

PER_HEAP static struct {
    enum assist_mode assist_modes[ASSISTS];
    bool is_ruled_out[ASSISTS];
    pthread_mutex_t lock; /* of the texts */
    kgc_assist states[ASSISTS];
    bool is_in_use[ASSISTS];
    struct page_uses uses;
    size_t max_mappings;
    size_t mapping_budget; /* SIZE_MAX until it is known */
    size_t mappings;
} assists = {.lock = PTHREAD_MUTEX_INITIALIZER};

static bool needs_descriptor(enum assist assist)
{
    return assist != HUGE_PAGES && assist != REMAP;
}

/* valgrind knows neither userfaultfd nor the module's ioctls, and does not see what a ring does. */
static bool is_out_of_reach(enum assist assist)
{
    return needs_descriptor(assist) && (is_under_valgrind || !descriptors_last());
}

void assists_init(const unsigned assist_modes[ASSISTS])
{
    for (enum assist assist = 0; assist < ASSISTS; assist++) {
        store_relaxed(&assists.assist_modes[assist], assist_modes[assist]);
        store_relaxed(&assists.is_ruled_out[assist], false);
        assist_note(assist, false, "Remove that option.", "forbidden by %s=off", names[assist]);
        if (assist_modes[assist] == ASSIST_OFF || !is_out_of_reach(assist))
            continue;
        if (is_under_valgrind)
            assist_note(assist, false, "Run without valgrind.", "valgrind cannot follow it");
        else
            assist_note(assist, false, "Allow close_range (Linux 5.9) or unshare(CLONE_FILES).",
                        "kgc has no descriptor table of its own to keep it in");
    }
}

void assists_set_page_uses(struct page_uses uses)
{
    store_relaxed(&assists.uses.relocates, uses.relocates);
    store_relaxed(&assists.uses.merges, uses.merges);
}

struct page_uses assists_page_uses(void)
{
    return (struct page_uses){load_relaxed(&assists.uses.relocates),
                              load_relaxed(&assists.uses.merges)};
}

const char *assist_name(enum assist assist)
{
    return names[assist];
}

enum assist_mode assist_mode(enum assist assist)
{
    return is_out_of_reach(assist) || load_relaxed(&assists.is_ruled_out[assist])
               ? ASSIST_OFF
               : load_relaxed(&assists.assist_modes[assist]);
}

void assist_rule_out(enum assist assist, const char *cure, const char *reason)
{
    store_relaxed(&assists.is_ruled_out[assist], true);
    assist_note(assist, false, cure, "%s", reason);
}

bool assist_is_in_use(enum assist assist)
{
    return load_relaxed(&assists.is_in_use[assist]);
}

void assist_note(enum assist assist, bool in_use, const char *cure, const char *format, ...)
{
    kgc_assist state = {.name = names[assist], .in_use = in_use};
    (void)snprintf(state.cure, sizeof state.cure, "%s", cure);
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(state.detail, sizeof state.detail, format, arguments);
    va_end(arguments);
    pthread_mutex_lock(&assists.lock);
    assists.states[assist] = state;
    store_relaxed(&assists.is_in_use[assist], in_use);
    pthread_mutex_unlock(&assists.lock);
}

void assist_describe(enum assist assist, kgc_assist *description)
{
    pthread_mutex_lock(&assists.lock);
    *description = assists.states[assist];
    pthread_mutex_unlock(&assists.lock);
}

int assists_check_forced(void)
{
    for (enum assist assist = 0; assist < ASSISTS; assist++) {
        kgc_assist state;
        assist_describe(assist, &state);
        if (assists.assist_modes[assist] == ASSIST_ON && (!state.in_use || *state.cure))
            return fail(ENOTSUP, "%s=on cannot be met: %s. %s", state.name, state.detail,
                        state.cure);
    }
    return 0;
}

/* Counting the process's mappings is slow, so it waits until the answer is needed. */
size_t mapping_budget(void)
{
    if (load_relaxed(&assists.mapping_budget) == SIZE_MAX) {
        size_t left = host_mappings();
        size_t most = load_relaxed(&assists.max_mappings);
        store_relaxed(&assists.mapping_budget,
                      most == SIZE_MAX ? left / 2 : min_size(most, left / 4 * 3));
    }
    return load_relaxed(&assists.mapping_budget);
}

void mappings_init(size_t max_mappings)
{
    store_relaxed(&assists.max_mappings, max_mappings);
    store_relaxed(&assists.mapping_budget, SIZE_MAX);
    /* Once the threads run, the program may leave /proc behind. */
    if (descriptors_last())
        mapping_budget();
}

bool mappings_change(ptrdiff_t change)
{
    size_t added = load_relaxed(&assists.mappings);
    do {
        if (change > 0 && added + (size_t)change > mapping_budget())
            return false;
    } while (!compare_and_swap(&assists.mappings, &added, added + (size_t)change));
    return true;
}

void mappings_correct(ptrdiff_t change)
{
    fetch_add(&assists.mappings, (size_t)change);
}

size_t mappings_added(void)
{
    return load_relaxed(&assists.mappings);
}
