#include "policy/evacuate_option.h"

#include "assists/guard.h"
#include "assists/module.h"
#include "evacuation/held_spans.h"
#include "evacuation/relocation.h"
#include "memory/backing.h"
#include "memory/huge_pages.h"
#include "merging/merging.h"
#include "merging/module_view.h"
#include "os/memory.h"
#include "policy/settings.h"

#include <errno.h>

/* A forked child inherits it, with the merged spans. */
PER_HEAP static bool has_given_up_huge_pages;

/* A hole in a huge page may free nothing, and mapping a chunk as one again would unmerge it. */
static void rule_out_huge_pages(const char *cure, const char *reason)
{
    if (assist_mode(HUGE_PAGES) != ASSIST_OFF)
        assist_rule_out(HUGE_PAGES, cure, reason);
}

static void give_up_huge_pages(void)
{
    has_given_up_huge_pages = true;
    rule_out_huge_pages("Set evacuate=copy.", "there were none, so pages have been merged");
    huge_pages_withdraw_advice();
}

void evacuate_option_open(void)
{
    bool remaps = settings.evacuate == EVACUATE_REMAP;
    assists_set_page_uses((struct page_uses){
        .relocates = settings.compact && !remaps && settings.relocate != RELOCATE_NONE,
        .merges = settings.compact && (remaps || settings.merge)});
    if (has_given_up_huge_pages)
        give_up_huge_pages();
    /* An object is often held for the kernel, which knows a shared futex or a buffer for direct I/O
     * by its page. With another page behind the address, the wake-up or the data would be lost. */
    if (!remaps && !settings.merge_held)
        merging_take_only_refs(MAIN_ARENA);
    if (!remaps)
        return;
    rule_out_huge_pages("Set evacuate=auto.", "evacuate=remap frees single pages");
    module_view_ask_for_main_arena();
}

static bool can_hold_any_page(void)
{
    return assist_is_in_use(MODULE) || module_has(MAIN_ARENA) || hold_reach() == GUARDS_EVERYTHING;
}

static int refuse(const char *cause, const char *cure)
{
    return fail(ENOTSUP, "evacuate=remap cannot be met: %s. %s", cause, cure);
}

int evacuate_option_check(void)
{
    if (settings.evacuate != EVACUATE_REMAP)
        return 0;
    if (!settings.compact)
        return refuse("compact=off merges no page", "Remove one of the two.");
    if (backing != &memfd_backing)
        return refuse("the backing is anonymous memory", "It needs backing=memfd.");
    if (os_page_size() > BLOCK)
        return refuse("pages are over 32 KiB", "Set evacuate=auto.");
    if (can_hold_any_page())
        return 0;
    kgc_assist state;
    assist_describe(USERFAULTFD, &state);
    return fail(ENOTSUP,
                "evacuate=remap cannot be met: it needs the module, or a userfaultfd that can hold "
                "system calls off a page. userfaultfd: %s. %s",
                state.detail, state.cure);
}

bool evacuates_by_remapping(void)
{
    return settings.evacuate == EVACUATE_REMAP && can_hold_any_page();
}

/* Stress takes any gain, but only where the user has given up huge pages already. */
static size_t least_gain(const struct evacuation_order *order)
{
    if (order->compaction == COMPACT_EVERYTHING && settings.assist_modes[HUGE_PAGES] == ASSIST_OFF)
        return 1;
    bool is_ordinary = order->compaction == COMPACT_SPARSE;
    return max_size(LEAST_UNASKED_GAIN, is_ordinary ? least_ordinary_gain(order) : 0);
}

void remap_held_spans(const struct evacuation_order *order)
{
    bool has_closed = settings.evacuate == EVACUATE_AUTO && settings.merge &&
                      merging_is_possible() && huge_pages_are_absent() &&
                      close_held_spans(least_gain(order));
    if (has_closed && huge_pages_are_wanted(MAIN_ARENA))
        give_up_huge_pages();
    merging_note_copying(has_closed);
}
