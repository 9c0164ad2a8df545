/* Reading the card table that a cycle has put aside. No store dirties it meanwhile. */
#ifndef KGC_MARKING_CARDS_H
#define KGC_MARKING_CARDS_H

#include "memory/layout.h"

/* As many as can be scanned in a slice, if all their cards are dirty. */
enum { BLOCKS_PER_CARD_JOB = 8, CARDS_PER_JOB = BLOCKS_PER_CARD_JOB * BLOCK / CARD };

/* Cleans the cards of that many blocks. Writes to `dirty` the numbers, among these, of those that
 * were dirty in spans with old objects, and returns how many. */
size_t cards_take_dirty(uint8_t *table, size_t first_block, uint16_t dirty[CARDS_PER_JOB]);
void cards_clean(uint8_t *table, size_t chunk);

#endif
