/* What a server does for one request: it builds and changes a graph that only its locals hold,
 * amid private garbage, and lets parts of it out by every route. */
#ifndef TESTS_REQUESTS_H
#define TESTS_REQUESTS_H

#include "support/privacy.h"

enum { BOARD_SLOTS = 4 };

/* Threads leave parts of their graphs on the `board`, and read each other's. */
void serve_request(uint64_t *random, kgc_ref board[BOARD_SLOTS]);

#endif
