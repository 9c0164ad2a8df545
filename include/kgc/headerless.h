/* Objects with no header, from which the drop-in for libgc is built. These calls are not for
 * programs, and may change with any release. docs/plain.md describes the objects.
 *
 * They never move. A word keeps one alive if it points at or into it, but not just past it. */
#ifndef KGC_HEADERLESS_H
#define KGC_HEADERLESS_H

#ifdef __cplusplus
extern "C" {
#endif

/* What kind of object it is. */
enum {
    KGC_SCANNED_ = 1,       /* it is a plain object, and otherwise bytes */
    KGC_TAGGED_ = 2,        /* means nothing to kgc */
    KGC_UNCOLLECTABLE_ = 4, /* only in answers */
};

/* Comes once, before the first allocation. Objects that are not scanned are fixed if
 * `bytes_are_fixed`, and otherwise pinned. Returns 0 or a negative errno. */
KGC_API_ int kgc_use_headerless_(bool bytes_are_fixed);

/* `size` is not 0. The object is zeroed, unless it is neither scanned nor tagged. */
KGC_API_ void *kgc_new_headerless_(size_t size, unsigned flags);
/* The size that such an object gets. */
KGC_API_ size_t kgc_headerless_size_(size_t size);
/* Raises the size of an object if its cell has the room, and returns whether it did. */
KGC_API_ bool kgc_grow_headerless_(void *object, size_t size);
/* Makes an object a root until it is freed. */
KGC_API_ void kgc_make_uncollectable_(void *object);
/* Lets any thread's allocation use the memory again. An object with a header is left alone. */
KGC_API_ void kgc_free_headerless_(void *object);

struct kgc_object_ {
    char *start; /* NULL if there is none */
    size_t size;
    unsigned flags;
    bool has_header;
};

/* The object of any sort that holds an address, which may be anything. */
KGC_API_ struct kgc_object_ kgc_object_at_(const void *address);

/* Since the start. Allocation that reuses freed memory is no part of kgc_stats.allocated_bytes. */
struct kgc_freed_ {
    size_t freed_bytes;
    size_t reused_bytes;
};

KGC_API_ struct kgc_freed_ kgc_count_freed_(void);

#ifdef __cplusplus
}
#endif

#endif
