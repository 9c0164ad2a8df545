/* The pages of both arenas. A merged span is closed to allocation, since its free cells may be
 * another span's live bytes. Each of its pages is in one of these states:
 *
 *     plain   it shows its own file page, which no other page shows
 *     target  the same, but aliases show it too
 *     alias   it shows a target's file page, and its own is freed
 *     hole    nothing on it is alive, and its own file page is freed
 *
 * The span opens again only when it has no targets and no aliases. Only the collector's own thread
 * calls these. */
#ifndef KGC_MERGING_PAGES_H
#define KGC_MERGING_PAGES_H

#include "assists/remapper.h"
#include "objects/span.h"

enum { MASK_WORDS = 8, MASK_BITS = 64 * MASK_WORDS };

/* The parts of a page that live cells cover. */
struct page_mask {
    uint64_t words[MASK_WORDS];
};

struct page {
    uint32_t target; /* plus one, if it is an alias */
    uint16_t aliases;
    bool is_freed; /* an alias or a hole */
};

/* Returns 0, or a negative errno and a message. */
int pages_map(void);
void pages_unmap(void);

/* The next in address order, or the first after NULL. */
struct span *next_merged_span(enum arena arena, const struct span *after);
size_t span_first_page(const struct span *span);
size_t span_page_count(const struct span *span);
const struct page *page_state(size_t page);
uintptr_t page_address(size_t page);
enum arena page_arena(size_t page);

/* Returns false if nothing on the page is alive. */
bool page_find_mask(const struct span *span, size_t page, struct page_mask *mask);

/* Comes before so many freed pages get memory again, which the heap may have used elsewhere. */
bool pages_precharge(size_t count);
/* Records that the page now shows `file`, which may be its own. */
void page_note_remap(size_t page, size_t file);
size_t page_shown_by(size_t page);

/* Frees the span's pages on which nothing is alive, but for targets, by the next pages_flush_dead.
 * Until that, spans must come in ascending order from one arena. */
void pages_free_dead(const struct span *span);
void pages_flush_dead(void);

/* Whether any of its pages is a target or an alias. */
bool span_shares_pages(const struct span *span);
size_t span_freed_bytes(const struct span *span);
/* Files a span that shares no pages. Returns false if max_heap has no room for its holes to fill
 * as they are touched. */
bool span_reopen(struct span *span, bool scarce);

bool page_is_hole(uintptr_t address);
/* In a forked child, whose pages are all plain. The next major cycle opens the merged spans. */
void pages_after_fork(void);

#endif
