/* What lies behind the heap's addresses: a memfd for each arena, or private anonymous memory. Only
 * a file can show one page at several addresses, which guards and merging need. Only
 * anonymous memory passes to a forked child copy-on-write. */
#ifndef KGC_MEMORY_BACKING_H
#define KGC_MEMORY_BACKING_H

#include "assists/assist.h"
#include "assists/release.h"
#include "assists/remapper.h"
#include "memory/layout.h"

/* Small pages are committed this much at a time, which takes about a slice. */
#define COMMIT_STEP (256 * KIB)

enum backing_mode { BACKING_AUTO, BACKING_MEMFD, BACKING_ANONYMOUS };

enum trade {
    TRADED,
    NOT_TRADED,
    TRADED_BUT_SOURCE_LOST, /* the kernel refused half way: never use those addresses again */
    NOT_TRADED_AND_TARGET_LOST
};

struct backing {
    const char *name;
    const char *gives_up;
    unsigned ruled_out; /* a bit for each assist that it cannot have */
    bool is_inherited;  /* by a forked child. If not, fork/clone.h must copy it. */

    /* Whether such a heap fits the process's limits, and leaves the program `spare` addresses. */
    bool (*fits)(size_t max_heap, size_t spare);
    /* Settles the layout and maps the arenas. Returns 0, or a negative errno and a message. */
    int (*map)(size_t max_heap);
    /* Undoes `map`, even one that failed. */
    void (*unmap)(void);
    /* Opens its assists. Returns the remapper for the arenas that the module does not have. */
    const struct remapper *(*open)(bool merges);
    /* For backing_make_executable, or NULL. */
    int (*make_executable)(void);

    /* The caller must own every chunk that it passes to the rest. */

    /* For backing_extend. */
    bool (*extend)(size_t chunk);
    /* On small pages, unless the kernel gives a huge one unasked. */
    bool (*commit)(size_t chunk);
    /* Frees a chunk's memory, now or when the batch runs. The result says whether that worked. */
    const bool *(*release)(size_t chunk, struct release_batch *batch);
    /* Makes `count` chunks from `target` on trade memory with those from `source`. It says how
     * many it had to copy. A memfd needs the assist REMAP for it. */
    enum trade (*trade)(size_t target, size_t source, size_t count, size_t *copied);
};

INTERNAL const struct backing memfd_backing;
INTERNAL const struct backing anonymous_backing;
/* The one in use. Constant once the heap is mapped. */
INTERNAL const struct backing *backing;

/* The largest max_heap from `least` to `most` that suits the process's limits. */
size_t backing_default_max_heap(enum backing_mode mode, size_t least, size_t most);
/* Chooses a backing, and maps the heap and its tables. Returns 0, or a negative errno and a
 * message. */
int backing_map(enum backing_mode mode, size_t max_heap, const unsigned assist_modes[ASSISTS]);
/* Undoes backing_map, even one that failed. */
void backing_unmap(void);
/* Comes before any other assist is opened. */
void backing_open(bool merges);
/* For the collector's thread. Returns true only the first time for each arena of an open backing.
 */
bool backing_note_merging(enum arena arena);
const struct remapper *arena_remapper(enum arena arena);
/* Objects of over a chunk. In a memfd that would add mappings. A program may count on their staying
 * unless it has asked for anonymous memory, so a host that rules the memfd out changes nothing. */
bool backing_lets_large_objects_move(void);
void backing_describe(kgc_backing *description);

/* Makes a chunk's addresses and its tables usable for good, before its first commit. They stay
 * mapped, because a thread that copies an object may still read a chunk that has been released. */
bool backing_extend(size_t chunk);
/* The whole heap, as it grows too. Returns 0 or a negative errno. */
int backing_make_executable(void);

struct shortage {
    char text[160];
};

/* The end of a message that gives max_heap: the limit that keeps the heap smaller, or that set the
 * default. It is empty if there is none. `size` is that of the object, or 0 if max_heap has no room
 * for it. */
struct shortage backing_explain_shortage(size_t size);

#endif
