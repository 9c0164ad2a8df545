/* Changing which page of an arena's memfd each page of its plain view shows. There are two back
 * ends: system calls with userfaultfd, and the kernel module. Pages are base pages, numbered by
 * their address from the start of the heap. File page i is the one that view page i shows by
 * default, wherever its chunk lies in the memfd. A batch is not empty, and lies in one arena. */
#ifndef KGC_ASSISTS_REMAPPER_H
#define KGC_ASSISTS_REMAPPER_H

#include "os/memfd.h"

enum { MOST_REMAPS = 512, MOST_WAITS = 32, REMAP_ARENAS = 2 };

struct remap {
    size_t view;
    size_t file;
    bool is_refused; /* set by `hold`, `commit` or `reset`: the page shows what it did */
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
    const struct memfd *files; /* one for each arena */
    uintptr_t view;            /* where the plain view of the first starts */
    uintptr_t collector_view;
    size_t (*file_offset)(uintptr_t address);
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
    /* Makes view pages that nobody uses, in ascending order, show their default file pages, and
     * frees those. No other view page may show them. `file` is what each shows now. */
    void (*reset)(struct remap *batch, size_t count);
};

/* Without userfaultfd it refuses every hold, but can still reset. assists/module.h has the other.
 */
const struct remapper *userfault_remapper_open(struct remap_target arenas);

#endif
