/* The slots behind handles. */
#ifndef KGC_MARKING_HANDLES_H
#define KGC_MARKING_HANDLES_H

#include "marking/roots.h"
#include "memory/ref.h"
#include "os/registry.h"

struct handle {
    struct record record; /* its link is the round in which the slot was last written */
    kgc_ref slot;
};

INTERNAL struct registry handles;

/* For the collector's own thread. */
void handles_visit(roots_visitor *visit, void *context, bool young_only);

#endif
