/* kgc: a concurrent, compacting garbage collector for Linux. docs/api.md is the full manual.
 *
 * A program keeps two rules:
 *  1. A pointer to an object lives in its own thread's locals or in a kgc_ref, and reaches
 *     another thread through a kgc_ref.
 *  2. A kgc_ref lives in a declared field or a registered root, and only kgc calls touch it:
 *     no `=`, no memcpy.
 * KGC_OPTIONS=check reports breaches. Names that end in an underscore are not part of the API.
 *
 * Locals may be packed, sorted by qsort or std::stable_sort, kept in a C++ coroutine and, with
 * <kgc.hpp>, thrown, in a file with this header and kgc's compiler pass. What a local container,
 * such as a std::vector or a std::function, keeps in malloc'd memory is no local: put handles
 * there. docs/api.md lists the other places that only seem to be locals, each with its cure.
 *
 * This header also brings in kgc/embedding.h, for language runtimes, kgc/local.h, kgc/observing.h
 * and kgc/plain.h. */
#ifndef KGC_H
#define KGC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define KGC_VERSION_MAJOR 0
#define KGC_VERSION_MINOR 2
#define KGC_VERSION_PATCH 0

#define KGC_API_ __attribute__((visibility("default")))
/* gcc's check of a thread-local address for NULL tests flags that the linker may then not set. Its
 * check of alignment brings that one along. */
#define KGC_INLINE_                                                                                \
    static inline __attribute__((always_inline, unused, no_sanitize("null", "alignment")))

/* Before version 16, clang keeps the address of a thread's state across a coroutine's suspension.
 */
#if defined(__cpp_impl_coroutine) && defined(__clang__) && !defined(KGC_MIGRATING_FIBERS)
#if __clang_major__ < 16
#define KGC_MIGRATING_FIBERS
#endif
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Starting ---- */

/* Starts the collector. `options` is "max_heap=4g,min_heap=1g" or NULL, and the environment's
 * KGC_OPTIONS overrides it. Returns 0, or a negative errno and a message on stderr. A program
 * that never calls it starts with NULL on its first use of kgc. */
KGC_API_ int kgc_init(const char *options);

/* Frees the heap and all else that kgc holds, and sets the roots to NULL. No finalizer runs. kgc
 * can then start again. Returns 0, or -EBUSY if another thread is attached. */
KGC_API_ int kgc_shutdown(void);

/* The message of the calling thread's last failed kgc call, or "". */
KGC_API_ const char *kgc_last_error(void);

/* ---- Types ---- */

/* A reference held in the heap or in a root. Zero is NULL. */
typedef struct kgc_ref {
    uintptr_t word_;
} kgc_ref;

/* A reference that knows its target: `KGC_REF(struct node) next;`. Use it with KGC_LOAD and
 * KGC_STORE. Its member `ref` is the plain kgc_ref. */
#define KGC_REF(target) KGC_REF_(target)

/* The layout of a struct. The macros below make one, which must outlive its objects, and so
 * does kgc_make_type. */
typedef struct kgc_type kgc_type;

/* At file scope, defines `static const kgc_type name`. After the struct come all its members
 * that are references or arrays of them, up to 64:
 *     KGC_DEFINE_TYPE(node_type, struct node, left, right); */
#define KGC_DEFINE_TYPE(name, ...) KGC_DEFINE_PLAIN_(name, __VA_ARGS__)

/* The same for a struct that ends in a flexible array of references, which is named first:
 *     KGC_DEFINE_TYPE_WITH_REFS(vector_type, struct vector, items, owner); */
#define KGC_DEFINE_TYPE_WITH_REFS(name, type, ...) KGC_DEFINE_TAILED_(name, 1, type, __VA_ARGS__)

/* The same for a flexible array of bytes, or of anything else that holds no reference. */
#define KGC_DEFINE_TYPE_WITH_BYTES(name, type, ...) KGC_DEFINE_TAILED_(name, 0, type, __VA_ARGS__)

/* ---- Allocation ----
 * Each call gives zeroed memory, or NULL with errno set: ENOMEM when a full collection cannot
 * make room, EINVAL for a bad argument. Objects are aligned to 8 bytes, or to 16 where their
 * type asks for it. Fixed and pinned objects are aligned to 16. */

KGC_INLINE_ void *kgc_new(const kgc_type *type);
/* A struct whose flexible array has `count` elements. */
KGC_INLINE_ void *kgc_new_flexible(const kgc_type *type, size_t count);
/* `count` structs in a row, as one object. The type must have no flexible array. */
KGC_INLINE_ void *kgc_new_array(const kgc_type *type, size_t count);
KGC_INLINE_ kgc_ref *kgc_new_refs(size_t count);
KGC_INLINE_ void *kgc_new_bytes(size_t size);
/* Bytes whose address never changes. The page behind them may. */
KGC_API_ void *kgc_new_fixed_bytes(size_t size);
/* The same for the other kinds of object. */
KGC_API_ void *kgc_new_fixed(const kgc_type *type);
KGC_API_ void *kgc_new_fixed_flexible(const kgc_type *type, size_t count);
KGC_API_ void *kgc_new_fixed_array(const kgc_type *type, size_t count);
KGC_API_ kgc_ref *kgc_new_fixed_refs(size_t count);
/* Bytes whose address and page never change: for O_DIRECT, io_uring, shared futexes and
 * priority-inheriting mutexes. */
KGC_API_ void *kgc_new_pinned_bytes(size_t size);
/* The same, aligned to a power of two up to the page size, and at most 16 KiB. */
KGC_API_ void *kgc_new_pinned_aligned(size_t size, size_t alignment);

/* As realloc: an object like this one with `count` elements, which keeps the contents that fit and
 * is zero after them. A large movable object's memory is remapped and not copied. If the result is
 * another address, the old object may have become empty. No other thread may be using it. On
 * failure it is unchanged. */
KGC_API_ void *kgc_resize(void *object, size_t count);

/* These take the start of an object. NULL and immediates count as no bytes. */
/* The bytes that were asked for. */
KGC_API_ size_t kgc_size_of(const void *object);
/* The `count` or `size` that was asked for. kgc_new gives 1, or 0 for a flexible type. */
KGC_API_ size_t kgc_count_of(const void *object);
/* The type that was asked for: NULL for bytes, references and plain objects. */
KGC_API_ const kgc_type *kgc_type_of(const void *object);

/* ---- References ---- */

/* Reads a reference, with acquire order. */
KGC_INLINE_ void *kgc_load(const kgc_ref *slot);
/* Writes a reference, with release order. `object` is NULL or the start of an object. */
KGC_INLINE_ void kgc_store(kgc_ref *slot, void *object);
/* Stores `desired` if the slot refers to `expected`. Strong and sequentially consistent. */
KGC_API_ bool kgc_compare_exchange(kgc_ref *slot, void *expected, void *desired);
/* Stores `desired`, and returns what the slot held. Sequentially consistent. */
KGC_API_ void *kgc_exchange(kgc_ref *slot, void *desired);
/* memmove for references. */
KGC_API_ void kgc_copy_refs(kgc_ref *to, const kgc_ref *from, size_t count);
/* Makes the optimiser keep the pointer, and so the object, until this point. */
KGC_INLINE_ void kgc_keep_alive(const void *object);

/* The same calls on the address of a KGC_REF. An object of another type does not compile. */
#define KGC_LOAD(slot) KGC_TYPED_(slot, kgc_load(&(slot)->ref))
#define KGC_STORE(slot, object) kgc_store(&(slot)->ref, KGC_TARGET_(slot, object))
#define KGC_COMPARE_EXCHANGE(slot, expected, desired)                                              \
    kgc_compare_exchange(&(slot)->ref, KGC_TARGET_(slot, expected), KGC_TARGET_(slot, desired))
#define KGC_EXCHANGE(slot, desired)                                                                \
    KGC_TYPED_(slot, kgc_exchange(&(slot)->ref, KGC_TARGET_(slot, desired)))

/* Registers zeroed kgc_refs in globals or malloc'd memory. Returns 0 or a negative errno. */
KGC_API_ int kgc_add_roots(kgc_ref *slots, size_t count);
/* Sets the slots to NULL and forgets them. Waits until the collector has let go of them. */
KGC_API_ void kgc_remove_roots(kgc_ref *slots);

/* ---- Order ----
 * Each call returns 0, or a negative errno with nothing moved. The sorts are stable. `compare`
 * answers as for qsort_r, and may use all of kgc. */

/* Sorts references. `compare` gets the objects, or NULL, or immediates. */
KGC_API_ int kgc_sort_refs(kgc_ref *refs, size_t count,
                           int (*compare)(const void *a, const void *b, void *data), void *data);
/* Sorts an array that holds no kgc_ref, such as a local one of pointers. `compare` gets the
 * addresses of two elements. */
KGC_API_ int kgc_sort(void *elements, size_t count, size_t size,
                      int (*compare)(const void *a, const void *b, void *data), void *data);
/* Sets `*order` to -1, 0 or 1, by a total order of objects that moving does not change. Only an
 * object equals itself. NULL and immediates come first. It seldom allocates. */
KGC_API_ int kgc_identity_compare(const void *a, const void *b, int *order);

/* ---- Threads ---- */

/* Also happens on a thread's first use of kgc. Returns 0 or a negative errno. */
KGC_API_ int kgc_thread_attach(void);
/* Also happens when a thread exits. The thread's locals no longer keep objects alive. */
KGC_API_ void kgc_thread_detach(void);
/* Returns function(argument), during which kgc sends this thread no signal. The function may use
 * the plain data of objects that its caller's locals or `argument` point to, and may copy, move or
 * swap those pointers. */
KGC_API_ void *kgc_call_blocking(void *(*function)(void *), void *argument);
/* The same for the rest of the enclosing block, however that is left:
 *     { KGC_BLOCKING_SCOPE(); count = query(connection, buffer); }
 * The C library's own waits, such as read, poll and sleep, need neither. */
#define KGC_BLOCKING_SCOPE() KGC_BLOCKING_SCOPE_(__COUNTER__)
/* Answers the collector if it is asking. Optional: it spares a long computation a signal. */
KGC_INLINE_ void kgc_poll(void);
/* Collects, compacts and releases free memory. Only the caller waits. If another thread cannot
 * answer the collector, it gives up and sets errno to EDEADLK. */
KGC_API_ void kgc_collect(void);

#ifdef __cplusplus
}
#endif

#include "kgc/embedding.h"
#include "kgc/headerless.h"
#include "kgc/local.h"
#include "kgc/observing.h"
#include "kgc/pauses.h"
#include "kgc/plain.h"

#include "kgc/blocking.h"
#include "kgc/fast_paths.h"
#include "kgc/interposing.h"

#endif
