/* What the drop-in for libgc needs of the pause and of its roots. Programs include <kgc.h>, never
 * this, and make none of these calls. */
#ifndef KGC_PAUSES_H
#define KGC_PAUSES_H

#ifdef __cplusplus
extern "C" {
#endif

/* From now on a pause begins only while some thread allocates or collects, and its callbacks run on
 * that thread. One of them must call kgc_mark_foreign_stacks_. The filter chooses among the
 * segments of static data. That thread holds the caller's lock for the whole pause: `try_lock` may
 * wait a little for it. Returns 0 or a negative errno. */
KGC_API_ int kgc_pause_in_allocations_(bool (*filter)(const char *library, void *start,
                                                      size_t size),
                                       bool (*try_lock)(void), void (*unlock)(void));

/* Takes a range out of all plain roots. Returns 0 or a negative errno. */
KGC_API_ int kgc_exclude_plain_roots_(const void *start, size_t size);
KGC_API_ void kgc_end_exclusions_(void);

/* What the program has said of the stack that a thread is running on. */
struct kgc_named_stacks_ {
    const void *end; /* or NULL */
    bool has_other;  /* it came from another, which holds roots too */
    const void *other_start;
    size_t other_size; /* 0 for the thread's own */
};
typedef struct kgc_named_stacks_ kgc_stack_finder_(pthread_t thread, const void *top);

/* These two are for a marking constraint, in the pause. It has marked from the range, so the next
 * cycle is to trace from that before its pause. */
KGC_API_ void kgc_remember_roots_(const void *start, size_t size);
KGC_API_ void kgc_mark_foreign_stacks_(kgc_stack_finder_ *find);

/* For a marking constraint, in the pause. It reads all the mark bits. */
struct kgc_marked_ {
    size_t scanned_bytes;
    size_t leaf_bytes;
};
KGC_API_ struct kgc_marked_ kgc_count_marked_(void);

/* For a signal handler: whether cycles could go on if it never returned. */
KGC_API_ bool kgc_may_suspend_(void);

#ifdef __cplusplus
}
#endif

#endif
