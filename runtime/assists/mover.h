/* Moving anonymous pages to other addresses, with no copy and no new mapping. It is the assist
 * REMAP of the anonymous backing. userfault/ implements this. */
#ifndef KGC_ASSISTS_MOVER_H
#define KGC_ASSISTS_MOVER_H

#include "os/base.h"

/* Tells assists/assist.h what came of it. */
void mover_open(void);
void mover_close(void);

/* Moves the pages of up to `count` ranges of `size` bytes in a row, and returns how many ranges
 * went whole. The target must have no pages. If the kernel refused the next range, each of its
 * pages is at one of the two addresses, and reads as zero at the other. Any thread may call it. */
size_t mover_move(uintptr_t target, uintptr_t source, size_t size, size_t count);

#endif
