/* The calls that workloads are written against. They are inline, and each workload is compiled
 * once for each manager, so that no manager pays for another's barriers or for an indirect call.
 *
 *   ref                               a reference in the heap or in a root
 *   DEFINE_TYPE, ..._WITH_REFS, ..._WITH_BYTES    as kgc's macros
 *   load(slot), store(slot, object)   the only access to a ref
 *   add_roots(slots, count)           registers static refs
 *   release(object)                   frees under malloc, and is nothing under a collector
 *   MANAGER_FREES                     whether a walk that only releases is needed
 *   poll_manager()                    for loops that wait without touching the heap
 *
 * New objects have NULL references. Their other bytes are undefined, so that malloc does not pay
 * for zeroing that a C program would not ask of it. */
#ifndef BENCH_MANAGER_H
#define BENCH_MANAGER_H

#include "../harness/harness.h"
#include "control.h"

#define INLINE static inline __attribute__((always_inline, unused))

#if defined(MANAGER_glibc) || defined(MANAGER_mimalloc) || defined(MANAGER_bdwgc)
#include "plain_paths.h"
#else
#include "kgc_paths.h"
#endif

INLINE void *allocated(void *object)
{
    if (__builtin_expect(!object, 0))
        fail_out_of_memory();
    return object;
}

INLINE void *new_object(const object_type *type)
{
    return allocated(try_object(type));
}

INLINE void *new_flexible(const object_type *type, size_t count)
{
    return allocated(try_flexible(type, count));
}

INLINE ref *new_refs(size_t count)
{
    return allocated(try_refs(count));
}

INLINE void *new_bytes(size_t size)
{
    return allocated(try_bytes(size));
}

/* Stops the optimiser from dropping an object, or writes to it, that nothing reads. */
INLINE void escape(const void *object)
{
    __asm__ volatile("" : : "r"(object) : "memory");
}

#endif
