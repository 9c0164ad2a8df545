/* Code that is compiled with a released header, and so holds that release's inline paths. */
#ifndef TESTS_RELEASED_H
#define TESTS_RELEASED_H

#include <kgc.h>

void released_store(kgc_ref *slot, void *object);
/* Builds lists, drops most, and trades the rest through the slot. Returns false if one is damaged.
 */
bool released_trade_lists(kgc_ref *slot, size_t rounds);

#endif
