/* Changing which page of the fixed arena's memfd each page of its plain view shows. There are two
 * back ends: system calls with userfaultfd, and the kernel module. Pages are base pages, numbered
 * from the start of the arena. By default view page i shows file page i. */
#ifndef KGC_ASSISTS_REMAPPER_H
#define KGC_ASSISTS_REMAPPER_H

#include "os/memfd.h"

enum { MOST_REMAPS = 512, MOST_WAITS = 32 };

struct remap {
    size_t view;
    size_t file;
    bool is_refused; /* set by `hold` or `commit`: the page shows what it did */
};

/* The threads that waited for a hold, in groups. None waited for longer than its group's `ns`. */
struct waits {
    size_t count;
    struct wait {
        size_t threads;
        uint64_t ns;
    } groups[MOST_WAITS];
};

/* What a back end works on. */
struct remap_target {
    const struct memfd *file;
    uintptr_t view;
};

struct remapper {
    size_t batch_size;  /* that holds threads up for about half a millisecond */
    bool adds_mappings; /* up to two for each page that does not show its default */

    /* Holds off writers to the view pages, which are in ascending order. Whatever it returns, the
     * next call must be `commit`. */
    void (*hold)(struct remap *batch, size_t count);
    /* Makes each view page that is not refused show its `file`, and ends the hold. */
    struct waits (*commit)(struct remap *batch, size_t count);
    /* Frees the `file` page of each entry that is not refused. No view page may show it. */
    void (*punch)(const struct remap *batch, size_t count);
    /* Makes up to MOST_REMAPS view pages that nobody uses show their default file pages, and frees
     * those. No other view page may show them. `is_remapped` says that they do not show them
     * already. */
    bool (*reset)(size_t first, size_t count, bool is_remapped);
};

/* The module's takes over the plain view and seals the memfd, or returns NULL and tells
 * assists/assist.h why. Without userfaultfd the other refuses every hold, but can still reset. */
const struct remapper *module_remapper_open(struct remap_target target);
const struct remapper *userfault_remapper_open(struct remap_target target);
void module_remapper_close(void);
/* Whether it is worth making a memfd with a descriptor for the module. */
bool module_is_within_reach(void);

#endif
