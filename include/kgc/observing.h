/* Asking kgc what it is doing. Programs include <kgc.h>, never this. */
#ifndef KGC_OBSERVING_H
#define KGC_OBSERVING_H

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Statistics ---- */

typedef struct kgc_stats {
    uint64_t max_heap_bytes;
    uint64_t heap_bytes;       /* committed now */
    uint64_t used_bytes;       /* of those, in blocks that hold objects */
    uint64_t live_bytes;       /* found by the last major cycle, with headers and rounding */
    uint64_t side_table_bytes; /* the collector's own tables, outside the heap */
    /* The rest are totals since the start. */
    uint64_t allocated_bytes;
    uint64_t moved_bytes;
    uint64_t minor_cycles;
    uint64_t major_cycles;
    uint64_t evacuations;       /* major cycles that went on to move objects */
    uint64_t minor_ns;          /* wall time in minor cycles */
    uint64_t major_ns;          /* wall time in major cycles, less the minor ones inside them */
    uint64_t major_mark_ns;     /* the part of major_ns spent tracing */
    uint64_t relocated_bytes;   /* the part of moved_bytes that moved behind guarded pages */
    uint64_t relocation_faults; /* touches of such a page before it was filled */
    uint64_t remapped_bytes;    /* moved into large objects without a copy */
    /* These are present values. */
    uint64_t merged_bytes;   /* given back by merging pages; not in heap_bytes */
    uint64_t added_mappings; /* a bound on those that merging and remapping have added */
    uint64_t external_bytes; /* from kgc_add_external_bytes */
    /* Totals again: the wall time in each phase, of which major_mark_ns is one. */
    uint64_t minor_roots_ns;
    uint64_t minor_mark_ns;
    uint64_t minor_pause_ns;
    uint64_t minor_sweep_ns;
    uint64_t major_roots_ns;
    uint64_t major_pause_ns;
    uint64_t major_sweep_ns;
    uint64_t major_relocate_ns;
    uint64_t major_evacuate_ns;
    uint64_t major_merge_ns;
    uint64_t dropped_log_lines; /* because the log was slow, full or closed */
    uint64_t private_collections;
    uint64_t privately_freed_bytes; /* the part of allocated_bytes that they freed */
    /* What compaction has freed: the spans that copying emptied, less what it copied out of them,
     * and the pages that each back end of merging gave back. */
    uint64_t reclaimed_by_copying;
    uint64_t reclaimed_by_userfaultfd;
    uint64_t reclaimed_by_module;
} kgc_stats;

/* Fills `stats`. `size` is sizeof *stats, which lets later releases add members. */
KGC_API_ void kgc_get_stats(kgc_stats *stats, size_t size);
/* Small objects count in allocated_bytes some tens of KiB at a time. This gives those of the
 * calling thread that do not yet, but for private ones. It may give 0 while a cycle counts them. */
KGC_API_ size_t kgc_uncounted_bytes(void);

/* The ways in which kgc holds a thread up. */
typedef enum kgc_delay {
    KGC_DELAY_HANDSHAKE, /* answering the collector */
    KGC_DELAY_PACING,    /* a short sleep, because the program is outrunning the collector */
    KGC_DELAY_COMMIT,    /* getting memory from the kernel itself */
    KGC_DELAY_STALL,     /* waiting for a cycle, because the heap is full */
    KGC_DELAY_PAUSE,     /* stopped for plain objects, fork, collect=stop_the_world or verify */
    KGC_DELAY_BARRIER,   /* a load that healed or copied, or a weak read that waited for marking */
    KGC_DELAY_PAGE_WAIT, /* touching a page that was being relocated or merged */
    KGC_DELAY_PRIVATE    /* collecting its private objects, or publishing many of them */
} kgc_delay;

#define KGC_HISTOGRAM_BUCKETS 640

/* Delays since the start, over all threads. A bucket is at most 1/16 of its value wide. */
typedef struct kgc_histogram {
    uint64_t count;
    uint64_t total_ns;
    uint64_t buckets[KGC_HISTOGRAM_BUCKETS];
} kgc_histogram;

/* Fills `histogram`. `size` is sizeof *histogram. Returns 0 or -EINVAL. */
KGC_API_ int kgc_get_delays(kgc_delay kind, kgc_histogram *histogram, size_t size);
/* A bound in nanoseconds on `percent` (0 to 100) of the delays in `histogram`. Delays that the
 * earlier reading `since` holds are left out; it may be NULL. No delays give 0. */
KGC_API_ uint64_t kgc_histogram_percentile(const kgc_histogram *histogram,
                                           const kgc_histogram *since, double percent);

/* Writes the statistics and delays as Prometheus text. As with snprintf, it writes at most `size`
 * bytes, which end in a NUL, and returns the length of the whole text. */
KGC_API_ size_t kgc_write_metrics(char *buffer, size_t size);

/* ---- What is in the heap ----
 * Only the caller waits for these, but no cycle runs while they read the heap. */

/* Runs a major cycle, and writes the surviving objects and bytes of each type in pprof's format.
 * Returns 0 or a negative errno. */
KGC_API_ int kgc_write_heap_profile(int descriptor);

/* Looks for the shortest path from a root to an object. Returns 1 if there is one, 0 if nothing but
 * the caller's own locals holds the object, or a negative errno. `explanation` may be NULL. It gets
 * lines for people, which the caller frees, or NULL on failure. */
KGC_API_ int kgc_why_alive(const void *object, char **explanation);

/* ---- The backing, and kernel assists ---- */

typedef struct kgc_backing {
    const char *name;     /* "memfd" or "anonymous", as in the option `backing` */
    const char *gives_up; /* what only the other one has */
    char reason[200];     /* why this one is in use */
} kgc_backing;

/* Describes the memory behind the heap, and starts kgc if need be. `size` is sizeof *backing.
 * Returns 0, or a negative errno. */
KGC_API_ int kgc_get_backing(kgc_backing *backing, size_t size);

typedef struct kgc_assist {
    const char *name; /* also that of its option */
    bool in_use;
    char detail[200]; /* what it does here, or why it is not in use */
    char cure[200];   /* how to get it or all of it, or "" */
} kgc_assist;

/* Describes assist number `index`, counting from 0, and starts kgc if need be. `size` is
 * sizeof *assist. Returns 0, -ENOENT after the last, or another negative errno. */
KGC_API_ int kgc_get_assist(size_t index, kgc_assist *assist, size_t size);

/* ---- The options in effect ---- */

typedef struct kgc_option {
    const char *name;
    const char *source; /* "default", "kgc_init" or "KGC_OPTIONS" */
    char value[4104];   /* as kgc_init would take it. It has room for a path in quotes. */
} kgc_option;

/* Describes option number `index`, counting from 0, and starts kgc if need be. `size` is
 * sizeof *option. Returns 0, -ENOENT after the last, or another negative errno. */
KGC_API_ int kgc_get_option(size_t index, kgc_option *option, size_t size);

/* Where a debugger finds the collector's tables. */
KGC_API_ extern const uintptr_t *const kgc_for_debuggers_ __attribute__((aligned(8)));

#ifdef __cplusplus
}
#endif

#endif
