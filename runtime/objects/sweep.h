/* What a cycle does to spans before and after marking. It works on the bitmaps, and reads no
 * object. But for wipe_cells, only the collector's own thread calls these. */
#ifndef KGC_OBJECTS_SWEEP_H
#define KGC_OBJECTS_SWEEP_H

#include "objects/hashes.h"

/* The spans that were retired before one cycle's roots round, and what they held. */
struct adoption {
    struct span *chain;
    size_t young_bytes;
    size_t young_bytes_in[SIZE_CLASSES + 1];
};

/* Makes white the young objects, for a minor cycle, or all objects, for a major one. */
void adopt_and_whiten(enum cycle_kind kind, unsigned epoch, struct adoption *adoption);
/* For a span that was retired during a major marking: makes its young objects white too. */
void adopt_as_white(struct span *span, struct adoption *adoption);
/* Its old objects that are not white to that cycle. */
size_t marked_cells(const struct span *span, enum cycle_kind kind);
/* The same for all spans, in bytes. */
size_t marked_bytes(enum cycle_kind kind);
/* Lets every white object survive. */
void blacken_all(enum cycle_kind kind);

/* Frees the white objects, and returns the bytes of young ones that survived. */
size_t sweep_minor(const struct adoption *adoption);

struct swept {
    size_t live;
    size_t leaves;       /* the part of `live` that holds no references */
    size_t dead;         /* the bytes of the objects that it frees */
    size_t freed_blocks; /* in bytes */
    size_t holes;        /* the free cells among objects that cannot move */
};

/* Frees the white objects. The spans that it swept stay held. */
struct swept sweep_major(void);
/* Then does the same for the movable spans that threads have filled and retired meanwhile, and
 * lists them. Otherwise their dead objects would wait for the next cycle. */
void sweep_retired(unsigned epoch);

/* Frees the cells of a held span that have a bit in `dead`, and clears those bits. */
void sweep_span(struct span *span, uint64_t *dead);
bool is_worth_listing(const struct span *span, size_t used_cells);
/* Frees a held span if it is empty, and lists it if it is worth allocating from. When memory is
 * `scarce`, one free cell is enough. */
void file_span(struct span *span, bool scarce);
/* Adopts and files the spans that the collector has filled with copies. */
void file_spans_of_copies(bool scarce);

/* For the cells of one bitmap word that are about to be freed. */
void wipe_cells(const struct span *span, size_t word, uint64_t dead);

ALWAYS_INLINE bool cells_need_wiping(const struct span *span)
{
    return heap.scribbles || span_has_hashes(span);
}

#endif
