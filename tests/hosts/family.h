/* Forking a process that has a heap, and checking both sides. */
#ifndef TESTS_HOSTS_FAMILY_H
#define TESTS_HOSTS_FAMILY_H

#include "support/population.h"
#include "support/process.h"

enum { HEIRLOOM_LENGTH = 2000 };

/* Makes a rooted list, with a fixed, a pinned and a large object beside it. */
void make_heirlooms(void);
void check_heirlooms(void);
/* For a child: checks them, collects, and then ruins its own copy of them. */
void use_and_ruin_heirlooms(const void *unused);
/* Has a child do that, and checks that the parent's are whole. */
void fork_and_check(void);
/* The same with the pages of fixed objects merged, in a child and in its child. */
void fork_with_merged_pages(void);

/* Fails the test unless a child's use of kgc aborts it with a message that holds `reason`. */
void require_heapless_child(const char *reason);
void require_success_of(pid_t child);

/* A handler with SA_RESTART and SA_ONSTACK. */
void set_handler(int number, void (*handler)(int));
/* Waits for major cycles without a word to kgc, so they can end only if a signal is answered. */
void stay_silent_through_cycles(void);

/* Threads that call `step` again and again until they are stopped. */
void start_crowd(size_t threads, void (*step)(void));
void stop_crowd(void);

/* Adds items to a rooted list until allocation fails with ENOMEM, and returns their bytes. */
size_t fill_heap(kgc_ref *root, size_t item_size);

#endif
