/* What a language runtime needs beyond the core. Programs include <kgc.h>, never this.
 * docs/embedding.md is the guide. Misuse that a call cannot survive aborts with a message. */
#ifndef KGC_EMBEDDING_H
#define KGC_EMBEDDING_H

#include <pthread.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Immediates ----
 * A word with any of its low three bits set is an immediate: kgc keeps it and never follows it.
 * A "value" is NULL, the start of an object, or an immediate. kgc_load and kgc_store take no
 * immediates. kgc_exchange, kgc_compare_exchange and kgc_copy_refs do. */

KGC_INLINE_ void *kgc_load_value(const kgc_ref *slot);
KGC_INLINE_ void kgc_store_value(kgc_ref *slot, void *value);
KGC_INLINE_ bool kgc_is_immediate(const void *value);
/* 63-bit integers, which have the lowest bit set. The tags 2, 4 and 6 are left to the program. */
KGC_INLINE_ void *kgc_from_integer(intptr_t integer);
KGC_INLINE_ intptr_t kgc_to_integer(const void *value);
KGC_INLINE_ bool kgc_is_integer(const void *value);

/* A hash of the value's identity, which moving does not change. */
KGC_API_ uint32_t kgc_identity_hash(const void *value);

/* ---- Handles and pins ---- */

/* A root with a pointer-sized name, which may be kept anywhere and used by any thread. */
typedef struct kgc_handle kgc_handle;

/* NULL if there is no memory. */
KGC_API_ kgc_handle *kgc_handle_new(void *value);
KGC_API_ void *kgc_handle_get(const kgc_handle *handle);
KGC_API_ void kgc_handle_set(kgc_handle *handle, void *value);
/* Takes NULL too. */
KGC_API_ void kgc_handle_free(kgc_handle *handle);

/* Keeps an object alive and at its address until each pin is undone. Meanwhile a plain pointer to
 * it may be kept anywhere, and used for as long as the pin lasts. Its page can still change: see
 * kgc_new_pinned_bytes. Returns 0 or a negative errno. */
KGC_API_ int kgc_pin(void *object);
KGC_API_ void kgc_unpin(void *object);

/* ---- Threads ---- */

typedef struct kgc_thread kgc_thread;

/* Runs function(argument) on a new thread. The argument and the result are values. `attributes`
 * may be NULL, and must not say detached. Returns NULL, with errno set, on failure. */
KGC_API_ kgc_thread *kgc_thread_start(void *(*function)(void *), void *argument,
                                      const pthread_attr_t *attributes);
/* Each thread gets one of these two calls. Joining waits, and returns the result: NULL if the
 * thread called pthread_exit or was cancelled. Releasing leaves it to run on its own. */
KGC_API_ void *kgc_thread_join(kgc_thread *thread);
KGC_API_ void kgc_thread_release(kgc_thread *thread);

/* ---- Fibers ----
 * A pointer reaches another stack as it reaches another thread: through a kgc_ref. If fibers move
 * between threads, compile the code that they run with -DKGC_MIGRATING_FIBERS. */

typedef struct kgc_stack kgc_stack;

/* Registers the memory of a stack that has not run yet. Returns NULL, with errno set, on failure.
 */
KGC_API_ kgc_stack *kgc_add_stack(void *low, size_t size);
/* Forgets a stack that is not running. Waits until the collector has let go of its memory. */
KGC_API_ void kgc_remove_stack(kgc_stack *stack);
/* The running stack, which may be the thread's own. NULL if there is no memory. */
KGC_API_ kgc_stack *kgc_current_stack(void);
/* Parks the running stack and calls jump(argument), which must go to `to`, as swapcontext does,
 * without using kgc. Returns when another such call has come back here. */
KGC_API_ void kgc_switch_stack(kgc_stack *to, void (*jump)(void *), void *argument);

/* ---- Weak references ----
 * These are heap objects. Those who make one return NULL, with errno set, on failure. */

/* Refers to a value without keeping it alive. It reads as NULL once that has died. A thread that
 * reads a value which a cycle is about to find dead may wait for the end of its marking. */
typedef struct kgc_weak kgc_weak;

KGC_API_ kgc_weak *kgc_new_weak(void *target);
KGC_API_ void *kgc_weak_get(const kgc_weak *weak);
KGC_API_ void kgc_weak_set(kgc_weak *weak, void *target);

/* Keeps its value alive for as long as something else keeps its key alive. Both then read as NULL.
 */
typedef struct kgc_ephemeron kgc_ephemeron;

KGC_API_ kgc_ephemeron *kgc_new_ephemeron(void *key, void *value);
KGC_API_ void *kgc_ephemeron_key(const kgc_ephemeron *ephemeron);
KGC_API_ void *kgc_ephemeron_value(const kgc_ephemeron *ephemeron);
/* Returns false, and does nothing, if the key has died. */
KGC_API_ bool kgc_ephemeron_set_value(kgc_ephemeron *ephemeron, void *value);

/* Ephemerons, found by the identity of their keys. A search never waits, and writers take
 * turns. Neither takes longer in a larger table. */
typedef struct kgc_weak_table kgc_weak_table;

KGC_API_ kgc_weak_table *kgc_new_weak_table(void);
/* NULL if the key is absent. */
KGC_API_ void *kgc_weak_table_get(const kgc_weak_table *table, const void *key);
/* A NULL value removes the key. Returns 0, -EINVAL for a NULL key, or -ENOMEM. */
KGC_API_ int kgc_weak_table_set(kgc_weak_table *table, void *key, void *value);
/* The entries that no cycle has yet found dead. It takes time in proportion to the table. */
KGC_API_ size_t kgc_weak_table_count(const kgc_weak_table *table);
/* Calls `visit`, which may change the table, on each entry until it returns false. It may leave out
 * entries that are added meanwhile. */
KGC_API_ void kgc_weak_table_each(const kgc_weak_table *table,
                                  bool (*visit)(void *key, void *value, void *data), void *data);

/* ---- Finalizers ----
 * A cycle that finds the object dead first clears the program's weak references to all that it
 * found dead. It then keeps the object and all that it leads to, and queues the finalizer.
 * Finalizers run once and in no set order, those of a cycle of objects too. One that stores its
 * object revives it. */

/* A name, like a handle, and no heap object. It needs no freeing. */
typedef struct kgc_finalizer kgc_finalizer;

/* `data` is no value: kgc does not look at it. Returns NULL, with errno set, on failure. */
KGC_API_ kgc_finalizer *kgc_add_finalizer(void *object, void (*function)(void *object, void *data),
                                          void *data);
/* The same, but the finalizers of all else that the object leads to wait for a cycle after this one
 * has run. So in a ring of two or more objects, none ever runs. */
KGC_API_ kgc_finalizer *
kgc_add_ordered_finalizer(void *object, void (*function)(void *object, void *data), void *data);
/* Returns true if it now never runs, and false if it has begun or was cancelled before. */
KGC_API_ bool kgc_cancel_finalizer(kgc_finalizer *finalizer);
/* Runs up to `most` queued finalizers on this thread, and returns how many. */
KGC_API_ size_t kgc_run_finalizers(size_t most);
/* Whether any is queued. It makes no system call. */
KGC_API_ bool kgc_has_queued_finalizers(void);
/* A descriptor that polls as readable while any is queued, or a negative errno. Do not read it. It
 * stays open after kgc_shutdown. If the program closes it, the next call gives a new one. */
KGC_API_ int kgc_finalizer_fd(void);

/* ---- Types made at run time ---- */

typedef struct kgc_tracer kgc_tracer;
/* A callback that calls kgc_trace_slots on each of the object's references, as far as its contents
 * now say. It runs on any thread, beside the program, and may meet an object that is still zero.
 * Write what makes a word a slot before storing to it, store NULL before it stops being one, and
 * never use it for anything else. */
typedef void kgc_trace_function(const void *object, kgc_tracer *tracer);

/* The slots must lie in the object. */
KGC_API_ void kgc_trace_slots(kgc_tracer *tracer, const kgc_ref *slots, size_t count);

/* Members that are zero have their defaults. */
typedef struct kgc_layout {
    const char *name;
    size_t size;               /* of the struct, or of what comes before its flexible array */
    size_t alignment;          /* a power of two up to 16 */
    const size_t *ref_offsets; /* in bytes */
    size_t ref_count;
    size_t element_size; /* of the flexible array, if there is one */
    bool elements_are_refs;
    kgc_trace_function *trace; /* in place of ref_offsets and elements_are_refs */
} kgc_layout;

/* Copies the layout. `size` is sizeof *layout. Returns NULL, with errno set, on failure. */
KGC_API_ const kgc_type *kgc_make_type(const kgc_layout *layout, size_t size);
/* Says that the program is done with a type from kgc_make_type. It is freed when its last object
 * has died. */
KGC_API_ void kgc_release_type(const kgc_type *type);

/* ---- Cycles and callbacks ----
 * A callback runs on a collector thread, beside the program. It may read: kgc_load, the calls that
 * get from handles, weak references and weak tables, and those that describe objects and cycles.
 * That keeps nothing alive, and the pointers last until it returns. It may not allocate or store,
 * nor wait for a thread that does. */

typedef enum kgc_cycle_kind { KGC_CYCLE_MINOR, KGC_CYCLE_MAJOR } kgc_cycle_kind;

/* Later releases may add members. A minor cycle can run inside a major one. */
typedef struct kgc_cycle {
    size_t size;     /* of this struct */
    uint64_t number; /* from 1, in the order of starting */
    kgc_cycle_kind kind;
    const char *cause; /* one word, which docs/observing.md lists */
    uint64_t start_ns; /* on CLOCK_MONOTONIC */
    uint64_t used_bytes_before;
    /* The rest are zero until it has ended. */
    uint64_t duration_ns;
    uint64_t used_bytes_after;
    uint64_t survived_bytes; /* young ones for a minor cycle, and all for a major one */
    uint64_t moved_bytes;
    uint64_t reclaimed_by_copying; /* these three are in bytes, as in kgc_stats */
    uint64_t reclaimed_by_userfaultfd;
    uint64_t reclaimed_by_module;
    uint64_t freed_bytes;               /* the objects that it found dead */
    uint64_t allocated_meanwhile_bytes; /* by the program, while it ran */
    uint64_t freed_meanwhile_bytes;     /* by private collections, and by minor cycles inside it */
} kgc_cycle;

typedef enum kgc_event {
    KGC_EVENT_CYCLE_START,
    KGC_EVENT_CYCLE_END,
    /* A marking constraint. It runs whenever marking has run dry, until no constraint marks more.
     */
    KGC_EVENT_MARKING,
    /* Weak references have been cleared, and objects with finalizers are about to be revived. */
    KGC_EVENT_MARKED,
    /* These two come only with plain objects: before the threads are stopped, and before they go
     * on. In between, a callback may take no lock that a thread could hold, not even malloc's. */
    KGC_EVENT_PAUSE_START,
    KGC_EVENT_PAUSE_END,
    /* Also only with plain objects: the threads are running again, and the sweep is to come. */
    KGC_EVENT_RESUMED
} kgc_event;

typedef void kgc_callback(const kgc_cycle *cycle, void *data);

/* Both return 0 or a negative errno. Removing waits until the callback is not running. */
KGC_API_ int kgc_add_callback(kgc_event event, kgc_callback *callback, void *data);
KGC_API_ int kgc_remove_callback(kgc_event event, kgc_callback *callback, void *data);

/* For marking constraints. The callbacks of KGC_EVENT_MARKED and KGC_EVENT_PAUSE_END may ask too.
 * NULL is not marked. Immediates are, and so are the objects that the cycle does not collect. */
KGC_API_ bool kgc_is_marked(const void *value);
KGC_API_ void kgc_mark(const void *value);

/* Asks for a cycle that starts after this call, and does not wait. Callbacks may call it. Returns 0
 * or a negative errno. */
KGC_API_ int kgc_request_cycle(kgc_cycle_kind kind);

/* Waits for a whole major cycle. Unlike kgc_collect, it compacts only as an ordinary cycle does,
 * and keeps the free memory for the program to use. */
KGC_API_ void kgc_run_cycle(void);

/* No cycle runs from when the first returns until each such call is undone. Meanwhile kgc_collect
 * does nothing, and allocation fails at max_heap. */
KGC_API_ void kgc_disable_cycles(void);
KGC_API_ void kgc_enable_cycles(void);

/* Adds to, or takes from, the memory outside the heap that dead objects would give back. The pacer
 * counts it as allocation. Callbacks may call it. */
KGC_API_ void kgc_add_external_bytes(ptrdiff_t bytes);

/* What the last major cycle found alive. Later releases may add members. */
typedef struct kgc_live_data {
    size_t size;          /* of this struct */
    size_t scanned_bytes; /* in objects that may hold pointers */
    size_t leaf_bytes;    /* in all other objects */
    size_t root_bytes;    /* in plain roots, and in the words of stacks that point into the heap */
} kgc_live_data;

/* In bytes of allocation, from the end of the last cycle. */
typedef struct kgc_room {
    size_t earliest; /* the next cycle begins no sooner, unless memory runs short */
    size_t latest;   /* and is paced to end by then */
} kgc_room;

/* It is asked again before a cycle begins, and at other times. It runs as a callback does, and may
 * take no lock. */
typedef kgc_room kgc_heap_sizer(const kgc_live_data *live, void *data);

/* Has `sizer` size the heap in place of the option headroom, and leaves minor cycles to be
 * requested. NULL undoes that. It waits for a running cycle. Returns 0 or a negative errno. */
KGC_API_ int kgc_set_heap_sizer(kgc_heap_sizer *sizer, void *data);

/* Makes allocation fail once the blocks that hold objects would take more than `bytes`, or max_heap
 * if that is less. SIZE_MAX undoes it. Callbacks may call it. Returns 0 or a negative errno. */
KGC_API_ int kgc_set_heap_limit(size_t bytes);

/* Called by a thread whose allocation of `size` bytes, up to max_heap, is about to fail. It may use
 * all of kgc, and returns true to try again. Its own allocations fail without calling it. It may
 * throw or longjmp, but not switch stacks. NULL removes it. */
KGC_API_ void kgc_set_out_of_memory_handler(bool (*handler)(size_t size, void *data), void *data);

#ifdef __cplusplus
}
#endif

#endif
