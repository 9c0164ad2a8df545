/* What the tests of sandboxes have kgc do. */
#ifndef TESTS_SANDBOXES_WORK_H
#define TESTS_SANDBOXES_WORK_H

#include "sandboxes/assists.h"
#include "support/kernel.h"
#include "support/population.h"
#include "support/process.h"

/* Relocates, merges, remaps, releases, tracks writes and finalizes, as far as kgc can. */
void work(void);
void *do_nothing(void *unused);

/* Those of a program that starts now. */
unsigned assists_without_sandbox(void);
/* Skips the test in a sandbox where kgc would try out no filter of the test's own. */
void need_clone3(void);

/* subjects/daemon.c, linked in one of two ways, makes that call. */
_Noreturn void exec_subject(const char *linking, const char *call);
void require_subject_kept(const struct outcome *outcome, unsigned assists, const char *label);

#endif
