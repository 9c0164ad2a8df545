/* manager.h on the managers whose references are plain pointers. */
#ifndef BENCH_PLAIN_PATHS_H
#define BENCH_PLAIN_PATHS_H

#include <stddef.h>
#include <string.h>

#if defined(MANAGER_bdwgc)
#define GC_THREADS
#include <gc.h>
#define MANAGER_FREES false
#define try_scanned GC_malloc
#define try_bytes GC_malloc_atomic
#define release(object) ((void)(object))
#elif defined(MANAGER_mimalloc)
#include <mimalloc.h>
#define MANAGER_FREES true
#define try_scanned try_bytes
#define try_bytes(size) ((size) <= MI_SMALL_SIZE_MAX ? mi_malloc_small(size) : mi_malloc(size))
#define release mi_free
#else
#include <stdlib.h>
#define MANAGER_FREES true
#define try_scanned malloc
#define try_bytes malloc
#define release free
#endif

typedef struct {
    void *object;
} ref;

typedef struct {
    size_t size;
    size_t element_size;
    bool tail_is_refs;
} object_type;

#define DEFINE_TYPE(name, type, ...) static const object_type name = {sizeof(type), 0, false}
#define DEFINE_TYPE_WITH_REFS(name, type, ...)                                                     \
    static const object_type name = {sizeof(type), sizeof(ref), true}
#define DEFINE_TYPE_WITH_BYTES(name, type, ...)                                                    \
    static const object_type name = {sizeof(type), 1, false}

/* bdwgc finds static data by itself, and none of these managers needs to hear from a thread. */
#define add_roots(slots, count) ((void)(slots), (void)(count))
#define poll_manager() ((void)0)

/* bdwgc clears what it scans. Under malloc, the optimiser drops the clearing of each field that
 * the caller goes on to set. */
INLINE void *try_cleared(size_t size, size_t cleared)
{
    void *object = try_scanned(size);
    if (MANAGER_FREES && object)
        memset(object, 0, cleared);
    return object;
}

INLINE void *try_object(const object_type *type)
{
    return try_cleared(type->size, type->size);
}

INLINE void *try_flexible(const object_type *type, size_t count)
{
    size_t size = type->size + count * type->element_size;
    return try_cleared(size, type->tail_is_refs ? size : type->size);
}

INLINE void *try_refs(size_t count)
{
    return try_cleared(count * sizeof(ref), count * sizeof(ref));
}

INLINE void *load(const ref *slot)
{
    return slot->object;
}

INLINE void store(ref *slot, void *object)
{
    slot->object = object;
}

#endif
