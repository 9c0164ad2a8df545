/* Which kind of cycle runs next, and for what cause. */
#ifndef KGC_POLICY_NEXT_CYCLE_H
#define KGC_POLICY_NEXT_CYCLE_H

#include "memory/layout.h"

enum occasion { CYCLE_IS_DUE, MAJOR_IS_OVERDUE, PROGRAM_IS_IDLE };

/* For any thread. Returns false if such a cycle had been requested already. */
bool next_cycle_request(enum cycle_kind kind);

/* For the collector. External memory can request one too. */
bool next_cycle_is_requested(void);
void next_cycle_run(enum occasion occasion);

#endif
