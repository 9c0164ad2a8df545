/* What the tests of locked memory and of huge pages share. */
#ifndef TESTS_PAGES_PAGES_H
#define TESTS_PAGES_PAGES_H

#include "support/kernel.h"
#include "support/population.h"
#include "support/process.h"

/* Runs a function in a child for each backing, with `argument`. */
void pass_with_each_backing(void (*function)(const void *), const void *argument);
/* In such a child, starts kgc with its backing. */
void start_with(const char *options);
bool is_anonymous(void);

/* Keeps objects of 64 KiB in `count` new roots. */
kgc_ref *keep_objects(void *(*allocate)(size_t size), size_t count);
void check_objects(const kgc_ref *roots, size_t count);
void drop_objects(kgc_ref *roots, size_t count);
#define KEPT_SIZE (64 * KIB)

#endif
