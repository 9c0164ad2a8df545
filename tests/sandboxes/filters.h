/* Seccomp filters for all threads of the process. None can be undone, so use them in a child. */
#ifndef TESTS_SANDBOXES_FILTERS_H
#define TESTS_SANDBOXES_FILTERS_H

#include "support/support.h"

#include <linux/seccomp.h>
#include <sys/syscall.h>

/* Allows the calls that docs/sandboxes.md says kgc needs, and those that the tests do. */
void allow_only_needed_calls(uint32_t otherwise, bool allows_assists);
void answer_call(int number, uint32_t action);
/* As a filter that tells threads from processes must, it also refuses clone3. */
void kill_for_new_processes(void);

#endif
