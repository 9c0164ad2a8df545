/* Finalizers. A record passes from the thread that makes it to the collector, which watches its
 * object, and through the queue to a thread that runs and frees it. Cancelling only disarms it. */
#ifndef KGC_WEAK_FINALIZERS_H
#define KGC_WEAK_FINALIZERS_H

#include "marking/roots.h"
#include "marking/workers.h"
#include "os/registry.h"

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

/* The rest are for the collector's own thread. */
void finalizers_visit_queued(roots_visitor *visit, void *context);
/* When marking has ended: shades what the white objects with ordered finalizers refer to. Returns
 * whether there were any. */
bool finalizers_order(struct trace *trace);
/* When that has been traced: shades the watched objects that are white. Returns whether any was. */
bool finalizers_revive(struct trace *trace);
/* Once all that those lead to is marked, or kept in some other way. */
void finalizers_queue_revived(enum cycle_kind kind);
void finalizers_close(void);

#endif
