/* Records outside the heap, which the program knows by name. A name holds the record's index and
 * its generation, so one that is used after its release is recognised. Only growing takes a lock.
 */
#ifndef KGC_OS_REGISTRY_H
#define KGC_OS_REGISTRY_H

#include "os/atomic_stack.h"
#include "os/region.h"

#include <pthread.h>

/* The first member of a record. */
struct record {
    uint32_t link; /* for os/atomic_stack.h. The owner may use it while the record is taken. */
    uint32_t generation; /* odd while it is taken */
};

struct registry {
    size_t stride;
    pthread_mutex_t lock;
    struct region region; /* opened on first use */
    char *start;
    size_t capacity;
    size_t count; /* of the records that have ever been offered */
    struct atomic_stack free;
};

#define REGISTRY_OF(type)                                                                          \
    {                                                                                              \
        .stride = sizeof(type), .lock = PTHREAD_MUTEX_INITIALIZER                                  \
    }

/* A record as its last owner left it, or NULL. The first call settles the `most` there can be. */
void *registry_take(struct registry *registry, size_t most);
/* Reports why registry_take gave no `thing`, for a registry whose size follows max_heap. */
void registry_report_full(const struct registry *registry, const char *thing);
void registry_release(struct registry *registry, void *record);
/* Never NULL. */
void *registry_name(const struct registry *registry, const void *record);
/* The record, or NULL if the name is not that of one which is taken. */
void *registry_find(const struct registry *registry, const void *name);
void registry_close(struct registry *registry);

ALWAYS_INLINE struct atomic_stack_array registry_array(const struct registry *registry)
{
    return (struct atomic_stack_array){load_relaxed(&registry->start), registry->stride};
}

/* Acquire: pairs with growing, so that the records up to the count exist. */
ALWAYS_INLINE size_t registry_count(const struct registry *registry)
{
    return load_acquire(&registry->count);
}

ALWAYS_INLINE void *registry_at(const struct registry *registry, size_t index)
{
    return load_relaxed(&registry->start) + index * registry->stride;
}

#endif
