/* When a thread collects its private objects, and whether it has any. objects/nursery.h says what
 * they are. Where they do not pay, the thread leaves its young objects to minor cycles for a while.
 * The calls that take a mutator are for its own thread, with the busy flag. */
#ifndef KGC_POLICY_PRIVACY_H
#define KGC_POLICY_PRIVACY_H

#include "threads/mutator.h"

/* With more attached than this, spans of their own would outweigh a small heap. */
enum { MANY_THREADS = 32 };

/* The thread is about to take `bytes` of movable cells, which is when it may start a nursery,
 * or give one up. It may answer a handshake. */
void privacy_consider(struct mutator *self, size_t bytes);
/* Retires its nursery. It may answer a handshake. */
void privacy_stop(struct mutator *self);
/* The same for a thread that has one, with no longer wait before it tries again. */
void privacy_interrupt(struct mutator *self);

/* A zeroed cell from its nursery, which it may collect first, or 0 if it needs another span. It may
 * answer a handshake. */
uintptr_t privacy_take(struct mutator *self, unsigned size_class);
/* Publishes a private object, and all that it leads to. It answers no handshake. */
void privacy_publish(struct mutator *self, uintptr_t object);
/* The same for all that the running stack leads to, which is about to be parked. It may answer. */
void privacy_publish_stack(struct mutator *self);

/* Code with no escape test has been loaded. Its stores call the library while a thread has private
 * objects, which is right but slow. So threads do without. */
void privacy_note_old_code(void);
bool privacy_has_old_code(void);
uint64_t private_collections(void);

ALWAYS_INLINE bool allocates_privately(const struct mutator *self, unsigned size_class)
{
    return self->privacy.is_on && size_class < MOVABLE_CLASSES &&
           size_classes[size_class].geometry.cell <= LARGEST_PRIVATE_CELL;
}

#endif
