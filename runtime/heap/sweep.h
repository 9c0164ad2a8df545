/* What a cycle does to spans before and after marking. It works on the bitmaps, and reads no
 * object. Only the collector's own thread calls these. */
#ifndef KGC_HEAP_SWEEP_H
#define KGC_HEAP_SWEEP_H

#include "heap/span.h"

/* The spans that were retired before one cycle's roots round, and what they held. */
struct adoption {
    struct span *chain;
    size_t young_bytes;
    size_t young_bytes_in[SIZE_CLASSES + 1];
};

/* Makes white the young objects, for a minor cycle, or all objects, for a major one. */
void adopt_and_whiten(enum cycle_kind kind, unsigned epoch, struct adoption *adoption);
/* Lets every white object survive. */
void blacken_all(enum cycle_kind kind);

/* Frees the white objects, and returns the bytes of young ones that survived. */
size_t sweep_minor(const struct adoption *adoption);
/* Frees the white objects, and returns the live bytes. The spans that it swept stay held. */
size_t sweep_major(void);

/* Frees the cells of a held span that have a bit in `dead`, and clears those bits. */
void sweep_span(struct span *span, uint64_t *dead);
/* Frees a held span if it is empty, and lists it if it is worth allocating from. When memory is
 * `scarce`, one free cell is enough. */
void file_span(struct span *span, bool scarce);
/* Adopts and files the spans that the collector has filled with copies. */
void file_spans_of_copies(bool scarce);

#endif
