/* The heap verifier. It walks every allocated object and root, and aborts with a report if an
 * invariant is broken. It shares no logic with marking, and needs the world to be stopped. */
#ifndef KGC_DEBUG_VERIFY_H
#define KGC_DEBUG_VERIFY_H

#include "marking/private_walk.h"

struct verification {
    const char *moment;      /* for the report: "after evacuation" */
    uint64_t *condemned;     /* the white bitmap of a marking that has ended, or NULL */
    bool forbids_stale;      /* a major marking has healed every reference */
    bool is_frozen;          /* since marking ended, so plain objects are as it left them */
    bool checks_plain_words; /* for checking mode */
};

void verify_heap(const struct verification *verification);
/* For a thread that is about to free its private objects: nothing else in its nursery may point to
 * one. */
void verify_nursery(const struct private_walk *walk);

#endif
