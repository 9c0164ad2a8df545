/* Finalizers. A record passes from the thread that makes it to the collector, which watches its
 * object, and through the queue to a thread that runs and frees it. Cancelling only disarms it. */
#ifndef KGC_WEAK_FINALIZERS_H
#define KGC_WEAK_FINALIZERS_H

#include "marking/roots.h"
#include "marking/workers.h"
#include "os/registry.h"
#include "weak/hooks.h"

struct finalizer {
    struct record record;
    kgc_ref object;
    void (*function)(void *object, void *data);
    void *data;
    void *armed; /* its name, until it is cancelled or begins to run */
    bool is_ordered;
    bool is_root; /* from being queued until its object is NULL */
};

INTERNAL struct registry finalizers;

/* Hands a filled record to the collector, before the thread's next answer. */
void finalizers_watch(struct finalizer *finalizer);
/* Takes one from the queue, or returns NULL. */
struct finalizer *finalizers_next(void);
/* Returns a negative errno on failure. */
int finalizers_descriptor(void);
bool finalizers_are_queued(void);

void finalizers_close(void);

#endif
