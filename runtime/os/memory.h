/* Every system call that maps, commits or releases memory. None is a cancellation point. */
#ifndef KGC_OS_MEMORY_H
#define KGC_OS_MEMORY_H

#include "os/limits.h"

size_t os_page_size(void);

/* Zeroed memory that costs nothing until it is touched, or NULL. Safe in a signal handler. */
void *os_map(size_t size);
/* The same for a reservation (os/reservations.h), which core dumps leave out. */
void *os_map_sparse(size_t size);
void os_unmap(void *start, size_t size);
/* Faults in the pages that the range touches, without changing them. */
void os_prefault(void *start, size_t size);
/* Writes to each page, and changes nothing. Under a hypervisor, even a page that is mapped can
 * fault once. */
void os_touch(void *start, size_t size);
/* Gives back the whole pages in the range. They then read as zero. */
void os_discard(void *start, size_t size);

bool os_is_mapped(uintptr_t address);

/* A reservation that is inaccessible, and aligned to its size, a power of two. 0 on failure. */
uintptr_t os_reserve(size_t size);

/* A child that shared the heap's files would corrupt its parent's heap. */
bool os_keep_from_children(uintptr_t start, size_t size);
void os_give_to_children(uintptr_t start, size_t size);
void os_keep_from_core_dumps(uintptr_t start, size_t size);
void os_put_in_core_dumps(uintptr_t start, size_t size);
/* Makes the next touch of a file's mapping fault. The file keeps its pages. */
bool os_drop_page_tables(uintptr_t start, size_t size);
/* Allocates and maps the pages of the range, without changing them. */
bool os_populate(uintptr_t start, size_t size);
/* Asks for huge pages, or forbids them. */
void os_advise_huge_pages(uintptr_t start, size_t size, bool are_wanted);
/* Replaces one shared mapping by its like, which has no page tables yet. `size` is that of a huge
 * page. */
bool os_map_afresh(uintptr_t start, size_t size);
/* Puts a mapped range on huge pages. Each needs one page to start from, and holes are filled. It is
 * only for os/collapser.h. */
bool os_collapse(uintptr_t start, size_t size);
/* Frees the part of a file that the range shows. */
bool os_free_shared(uintptr_t start, size_t size);

/* memcpy of whole words, from memory that another thread may be writing. */
void copy_racily(uintptr_t to, uintptr_t from, size_t size);

#endif
