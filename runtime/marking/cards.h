/* Reading the card table that a cycle has put aside. No store dirties it meanwhile. */
#ifndef KGC_MARKING_CARDS_H
#define KGC_MARKING_CARDS_H

#include "heap/layout.h"

#define CARDS_PER_CHUNK (CHUNK / CARD)

/* Cleans a chunk's cards. Writes to `dirty` the numbers, within the chunk, of those that were
 * dirty in spans with old objects, and returns how many. */
size_t cards_take_dirty(uint8_t *table, size_t chunk, uint16_t dirty[CARDS_PER_CHUNK]);
void cards_clean(uint8_t *table, size_t chunk);

#endif
