/* For the programs that the tools run. They use nothing but kgc and libc. */
#ifndef TESTS_TOOLS_SUBJECT_H
#define TESTS_TOOLS_SUBJECT_H

#include <kgc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MIB ((size_t)1 << 20)
#define NOINLINE __attribute__((noinline))

#define REQUIRE(condition)                                                                         \
    ((condition)                                                                                   \
         ? (void)0                                                                                 \
         : (fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition), _Exit(1)))

static inline kgc_stats stats_now(void)
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    return stats;
}

#endif
