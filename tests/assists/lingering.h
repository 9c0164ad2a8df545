/* On a busy machine a flip lasts so long that users pin every object, and no thread may get to run
 * in the few milliseconds of a fill. Then nothing meets a guard. */
#ifndef TESTS_ASSISTS_LINGERING_H
#define TESTS_ASSISTS_LINGERING_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* While it is on, users rest through each flip, and the collector gives up its CPU before it lifts
 * each guard. */
void linger_in_fills(bool is_on);

/* While it is on, each step of a hold for merging takes a twentieth of a second. */
void linger_in_holds(bool is_on);

/* While it is on, pages lose their mapping as soon as their guard is lifted, as in a collapse. */
void unmap_after_fills(bool is_on);

/* The same wrapper of ioctl can make the kernel seem to lack features of userfaultfd. */
struct lack {
    uint64_t features;
    bool is_refused; /* to ask for one, or else it is only left out of the answer */
};
void lack_features(struct lack lack);

/* The ranges that have been registered for relocation, and whether each started a chunk. */
size_t guards_so_far(void);
bool guards_began_with_chunks(void);

struct page_move {
    uint64_t to, from, size, mode;
    int64_t moved;
};

/* Stands in for UFFDIO_MOVE, until it is given NULL. */
void replace_moves(int (*replacement)(int file, struct page_move *move));
int move_really(int file, struct page_move *move);

#endif
