/* Counts kgc's system calls, and makes chosen ones fail. */
#ifndef TESTS_FAULTS_H
#define TESTS_FAULTS_H

#include "support/support.h"

enum call {
    OPEN,
    USERFAULTFD,
    USERFAULT_IOCTL,
    MODULE_IOCTL,
    READ,
    MAP_FILE_PAGES,
    MAP_ANONYMOUS_PAGES,
    MADVISE,
    ALLOCATE,
    PUNCH,
    RING_SETUP,
    RING_ENTER,
    RING_OPERATION,
    CALLS
};

/* No call fails for the first time while PREPARING. */
enum phase { STARTING, PREPARING, RUNNING, PHASES };

/* A variant is an ioctl's number, madvise's advice, or 0. */
enum { VARIANTS = 64, ANY_VARIANT = VARIANTS };

struct fault {
    enum call call;
    unsigned variant;
    enum phase phase;
    unsigned nth; /* of the matching calls in that phase, from 1; 0 for no fault */
    bool lasts;   /* all later ones fail too */
    int error;
};

/* In memory that a parent shares with the child that runs kgc. */
struct ledger {
    struct fault fault;
    _Atomic enum phase phase;
    atomic_uint counts[PHASES][CALLS][VARIANTS + 1];
    atomic_uint failures;
};

/* Calls pass untouched while this is NULL. */
extern struct ledger *ledger;

/* If this call is to fail, sets errno and returns true. */
bool should_fail(enum call call, unsigned variant);

/* Runs the workload in a child for each variant of `call`, for each of several of its uses, and
 * for a failure with `error` that happens once and one that lasts. EAGAIN never lasts. */
void fail_in_turn(enum call call, int error, const char *options);

/* Starts kgc, relocates, merges, resizes and releases, and checks that nothing was lost. */
void run_workload(const void *options);

#endif
