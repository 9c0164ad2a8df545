/* Giving memory back in batches, through io_uring or else with plain calls. */
#ifndef KGC_ASSISTS_RELEASE_H
#define KGC_ASSISTS_RELEASE_H

#include "os/memfd.h"

enum { MOST_RELEASES = 80 };

struct release_batch {
    size_t count;
    struct release {
        const struct memfd
            *file; /* to punch, or NULL to discard the pages at the address `start` */
        size_t start;
        size_t size;
        bool is_done;
    } releases[MOST_RELEASES];
};

void release_ring_open(void);
void release_ring_close(void);
/* Lets the calling thread use the ring. The program's own threads never do, since that waits for
 * kgc-files. */
void release_ring_join(void);

/* These need room in the batch. A discard joins one that it touches, and leaves partial pages. */
const struct release *release_add_punch(struct release_batch *batch, const struct memfd *file,
                                        size_t offset, size_t size);
/* A discard of whole pages, whose outcome matters. */
const struct release *release_add_drop(struct release_batch *batch, uintptr_t start, size_t size);
void release_add_discard(struct release_batch *batch, void *start, size_t size);
/* Returns when each has been done or refused. */
void release_all(struct release_batch *batch);
/* Whether io_uring is known to take that kind of memory as a fixed buffer. */
bool ring_takes_buffer(uintptr_t start, size_t size);

/* One punch, at once. Unlike memfd_punch, it works on a file that the module has sealed. */
bool release_punch(const struct memfd *file, size_t offset, size_t size);

#endif
