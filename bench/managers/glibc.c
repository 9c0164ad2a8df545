/* control.h on glibc's malloc, with malloc.c. */
#include "../harness/harness.h"
#include "control.h"

#include <malloc.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PIECE_SIZE = 256 * MIB };

/* Growing the heap once and advising it whole gives malloc what it has where huge pages are always
 * on. Pages that it does not touch cost nothing. It grows in pieces, because the kernel refuses a
 * single request for more than the machine has. */
static void advise_huge_pages(size_t size)
{
    char *piece = malloc(PIECE_SIZE);
    if (!piece)
        return;
    if (size > PIECE_SIZE)
        advise_huge_pages(size - PIECE_SIZE);
    size_t offset = (uintptr_t)piece % (size_t)getpagesize();
    madvise(piece - offset, offset + PIECE_SIZE, MADV_HUGEPAGE);
    free(piece);
}

void manager_start(uint64_t heap_bytes, bool elastic)
{
    if (elastic)
        return;
    /* The collectors keep their heaps, so malloc keeps what it frees too. */
    mallopt(M_TRIM_THRESHOLD, -1);
    mallopt(M_MMAP_MAX, 0);
    advise_huge_pages(heap_bytes);
}

void manager_collect(void)
{
    malloc_trim(0);
}
