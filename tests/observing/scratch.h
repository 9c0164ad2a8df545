/* A folder of a test's own, in which it runs, and reading the logs there. */
#ifndef TESTS_OBSERVING_SCRATCH_H
#define TESTS_OBSERVING_SCRATCH_H

#include "support/process.h"

void enter_scratch(void);
void leave_scratch(void);
/* The text lasts until the next call of either. The second closes the descriptor. */
const char *read_file(const char *path);
const char *read_to_end(int descriptor);
size_t occurrences(const char *text, const char *piece);

#endif
