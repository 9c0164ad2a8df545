/* Settling one object's final address. Threads and the collector race to do it. */
#ifndef KGC_EVACUATION_COPY_H
#define KGC_EVACUATION_COPY_H

#include "evacuation/forwarding.h"
#include "objects/allocator.h"
#include "objects/object.h"

/* While this is off, some thread may still be using objects where they are. */
void allow_copying(bool allowed);
bool copying_is_allowed(void);

/* Makes this the object's final address, unless it has one, and returns that. Proposing its own
 * address pins it. */
uintptr_t propose_address(uintptr_t *entry, uintptr_t address);
/* For the collector, which is about to take a planned object apart. It returns false if that has
 * been pinned. Until end_move gives the final address, propose_address waits for it. */
bool begin_move(uintptr_t *entry);
void end_move(uintptr_t *entry, uintptr_t address);
/* Takes the planned address if that is guarded, and otherwise pins. Returns the final address. */
uintptr_t follow_plan(uintptr_t *entry, uintptr_t object);

/* Writes part of the copy at `to` through the collector's view. The source must be allocated. */
void copy_part(uintptr_t to, uintptr_t from, struct range part);
bool has_dirty_card(uintptr_t object, size_t cell);
void dirty_cards(uint8_t *table, uintptr_t object, size_t cell);

/* Who is copying. */
struct copier {
    struct allocator *allocator;
    uint8_t *cards; /* the table that stores dirty now */
    bool may_commit;
};

/* Moves the object if it can, and pins it if not, unless another thread has done either. Returns
 * its final address. It waits only for a large object whose chunks are moving. */
uintptr_t settle_object(const struct copier *copier, const struct forwarding *table,
                        uintptr_t *entry, uintptr_t object);

/* The slot's value, for a reader with no barrier. It pins an object that has yet to move. */
uintptr_t peek_slot(const kgc_ref *slot, uintptr_t good_colour);

#endif
