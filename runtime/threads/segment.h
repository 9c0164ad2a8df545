/* Pages of words, from which SATB buffers and mark stacks are built. The pool is lock-free and
 * makes no system call, so a barrier can draw on it. */
#ifndef KGC_THREADS_SEGMENT_H
#define KGC_THREADS_SEGMENT_H

#include "os/atomic_stack.h"

enum { SEGMENT_SIZE = 4096, SEGMENT_WORDS = SEGMENT_SIZE / sizeof(uintptr_t) - 1 };

struct segment {
    uint32_t link; /* for os/atomic_stack.h */
    uint32_t count;
    uintptr_t words[SEGMENT_WORDS];
} __attribute__((aligned(SEGMENT_SIZE)));

/* Returns 0, or a negative errno and a message. */
int segments_map(size_t max_heap);
void segments_unmap(void);

/* An empty segment, or NULL. The caller then drops its words, and says so with note_lost_work. */
struct segment *segment_new(void);
void segment_free(struct segment *segment);
void segment_push(struct atomic_stack *atomic_stack, struct segment *segment);
struct segment *segment_pop(struct atomic_stack *atomic_stack);
/* Rounds up. Meanwhile `from` may seem empty. */
void segments_move_older_half(struct atomic_stack *from, struct atomic_stack *to);
bool segments_are_stacked(const struct atomic_stack *atomic_stack);

/* Words that marking needed were dropped for want of memory, so no object may be freed. */
void note_lost_work(void);
bool work_was_lost(void);

/* Between cycles, when no segment is in use: gives memory back and forgets lost work. */
void segments_reset(void);
size_t segment_bytes(void);

#endif
