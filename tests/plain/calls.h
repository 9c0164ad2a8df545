/* The system calls of write tracking, which the tests count, refuse and act before. */
#ifndef TESTS_PLAIN_CALLS_H
#define TESTS_PLAIN_CALLS_H

#include "common.h"

enum call { NO_CALL, USERFAULTFD, API, OPEN, REGISTER, PROTECT, SCAN, UNREGISTER, CALLS };

extern _Atomic enum call failing;
extern atomic_int uses_before_failure;
extern atomic_bool refuses_all_registering;
extern atomic_uint uses[CALLS];
/* Runs on the collector's thread before each PROTECT and SCAN. */
extern void (*_Atomic before_protecting)(void);

#endif
