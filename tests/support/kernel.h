/* What the kernel allows this process, and what kgc has made of it. */
#ifndef TESTS_KERNEL_H
#define TESTS_KERNEL_H

#include "support/support.h"

#define NO_ASSISTS                                                                                 \
    "huge_pages=off, userfaultfd=off, module=off, remap=off, io_uring=off, write_tracking=off"

/* These ask the kernel, so they do not start kgc. */
bool kernel_gives_user_faults(void);
bool kernel_gives_kernel_faults(void);
bool kernel_gives_module(void);
bool kernel_gives_io_uring(void);

/* These ask kgc, which must have started. */
kgc_assist assist_named(const char *name);
bool uses_assist(const char *name);
kgc_backing backing_now(void);
/* Fails the test unless the backing has that name, and its reason holds those words. */
void require_backing(const char *name, const char *words);

/* Each skips the test, with the reason, if what it names is missing. */
void need_assist(const char *name);
void need_user_faults(void);
void need_kernel_faults(void);
/* Merging of pages that system calls can reach. */
void need_merging(void);

/* These cannot be undone, so call them in a child. A filter also outlasts exec. */
void refuse_system_call(int number, int error);
void refuse_with_argument(int number, unsigned argument, uint32_t value, int error);
/* The calling thread alone can then start no thread or process. */
void refuse_own_clones(void);
void refuse_collapse(void);
void refuse_huge_pages(void);
void refuse_userfaultfd(void);
void refuse_module(void);
void drop_privileges(void);

#endif
