/* A program that closes descriptors which it did not open, and puts its data file in their place.
 */
#ifndef TESTS_HOSTS_MEDDLING_H
#define TESTS_HOSTS_MEDDLING_H

#include "hosts/family.h"

#define HEAP "max_heap=128m, release_delay=0, " HOSTILE

/* It meddles with those from FIRST to LAST. Criterion has some there, so use these in a child. */
enum { FIRST = 3, LAST = 39, DATA_FILE = 100, LOG_FILE = 101 };

/* Gives an open file that number, and returns it. */
int moved_to(int number, int file);
/* Closes them all, and makes DATA_FILE. */
void make_data_file(void);
void replace_all(void);
void require_all(bool are_open);
/* Fails the test if it has been changed or read. */
void check_data_file(void);

void queue_finalizer(void);
/* The child replaces them all, and then commits, relocates, merges, remaps, releases and tracks
 * writes, with the assists that its parent has. */
void fork_and_use_every_assist(void);
/* Starts kgc, does all that, forks and shuts down, while a thread keeps closing and replacing. */
void live_among_closings(const void *unused);

/* Sandboxes. `refuse_both` refuses unshare as well as close_range. */
void refuse_close_range(void);
void refuse_both(void);
void refuse_mremap(void);
void pass_in_sandbox(void (*enter)(void), void (*function)(const void *));

#endif
