/* Checking what kgc_why_alive says. */
#ifndef TESTS_OBSERVING_WHY_H
#define TESTS_OBSERVING_WHY_H

#include "support/objects.h"

/* Fails the test unless the answer is `result`, with a text that matches the wildcard pattern that
 * the format gives. */
void require_why(const void *object, int result, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
