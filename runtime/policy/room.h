/* How much the program can allocate from the free blocks and the listed cells. Listed cells help
 * only as far as it goes on allocating their classes. Only the collector's thread calls these. */
#ifndef KGC_POLICY_ROOM_H
#define KGC_POLICY_ROOM_H

#include "objects/sweep.h"
#include "policy/rules.h"

void room_note_classes(const struct adoption *adoption);
/* Of recent allocation: for each size class, and for all that cannot move. */
const float *room_class_shares(void);
double room_unmoving_share(void);

/* Before it has taken `free_blocks` bytes of blocks, and at most `most`. */
size_t room_with(size_t free_blocks, size_t most);
/* Before it uses `limit` bytes of blocks. */
size_t room_within(size_t limit);
/* Before it reaches the goal, as it was before the program allocated `spent`, and at least `least`.
 */
size_t room_before(const struct pacer_stats *stats, size_t spent, size_t least);

#endif
