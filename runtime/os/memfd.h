/* A memfd that any thread can commit, free and map without its descriptor, through one mapping of
 * all of it. So allocation does not wait for kgc-files, and a forked child, which inherits mappings
 * but none of kgc's descriptors, can use one that its parent made. */
#ifndef KGC_OS_MEMFD_H
#define KGC_OS_MEMFD_H

#include "os/base.h"

struct memfd {
    uintptr_t whole; /* 0 if there is no file. Core dumps and children do not get this mapping. */
    size_t size;
    int descriptor; /* of os/descriptors.h, or -1 if it did not last */
    /* Emulators and valgrind refuse or ignore some of the calls that act through a mapping. */
    bool needs_descriptor;
};

size_t os_largest_file(void);
/* An empty one. Returns 0, or a negative errno and a message. */
int memfd_open(struct memfd *file, const char *name, size_t size);
void memfd_close(struct memfd *file);

/* Maps a part over reserved addresses, or in place of what they showed. Core dumps and children do
 * not get it. */
bool memfd_map(const struct memfd *file, size_t offset, uintptr_t start, size_t size);
/* Allocates the pages of a range. `shown_at` is where the caller wants them mapped too, or 0. */
bool memfd_commit(const struct memfd *file, size_t offset, size_t size, uintptr_t shown_at);
/* Frees a range. If it returns true, the range reads as zero. */
bool memfd_punch(const struct memfd *file, size_t offset, size_t size);

#endif
