/* What the families do in the pause, in the order that marking.c gives. The lock is held. */
#ifndef LIBGC_MARKING_H
#define LIBGC_MARKING_H

#include "layer.h"

/* ---- marking.c ---- */

/* These are about the calling thread. It can mark while it runs the program's hooks and mark
 * procedures. */
bool is_in_pause(void);
bool can_mark(void);
bool is_pushing_roots(void);

/* Keeps alive what an address points into, if anything. */
void mark(const void *address);
/* The same for an object that is not marked. It leaves a described one to the next tracing_run. */
void shade(const void *object);
void mark_words(void *const *words, size_t count);
/* Keeps what an object leads to, which may be itself unless that is ignored. */
void mark_contents(void *object, bool ignores_self);
/* It takes an object that the program has freed, too. */
bool is_dead(const void *object);

/* ---- marks.c ---- */

/* Forgets the mark bits that the program has set or cleared. */
void marks_reset(void);
void marks_forget(const void *object);
bool was_marked_by_program(const void *object);

/* ---- descriptors.c ---- */

/* The encoding of libgc's descriptors. */
enum { LENGTH, BITMAP, PROCEDURE, PER_OBJECT, FORM_BITS = 3, FORM_SHIFT = 2 };
enum { MOST_PROCEDURES = 64, INDIRECT_BIAS = 16 };

/* The two pointers are into libgc's mark stack. Procedures only pass them on. */
typedef void *mark_procedure(void *object, void *top, void *limit, uintptr_t environment);

/* This one needs no lock. */
void set_procedure(unsigned index, mark_procedure *procedure);
void mark_by_descriptor(void **words, size_t count, uintptr_t descriptor);

static inline uintptr_t procedure_descriptor(unsigned index, uintptr_t environment)
{
    return (environment * MOST_PROCEDURES + index) << FORM_SHIFT | PROCEDURE;
}

/* ---- kinds.c ---- */

enum { MOST_KINDS = 64 };

/* For disclaim.c. */
enum fate { NOT_FOUND_DEAD, KEPT_TO_ASK, DISCLAIMED };

struct described {
    void *object;
    uintptr_t descriptor;
    size_t stride;       /* the bytes after which that repeats, or 0 */
    unsigned scanned_in; /* the number of a pause */
    uint8_t kind;
    uint8_t fate;
};

/* This one needs no lock. */
int new_kind(uintptr_t descriptor, bool adds_size);
struct described *described_find(const void *object);
/* The first comes after NULL. */
struct described *described_next(struct described *entry);
void described_begin_pause(void);
size_t described_count(void);
/* The next that is marked, and that described_scan_marked has not had in this pause. */
struct described *described_next_due(struct described *entry);
void described_scan_marked(struct described *entry);
void described_scan(const struct described *entry);
void described_end_pause(void);

/* ---- tracing.c ---- */

void tracing_note_marked(void *object);
/* Scans the described objects that are marked, and have not been scanned in this pause. */
void tracing_run(void);
void tracing_end_pause(void);

/* ---- finalizers.c ---- */

void finalizers_mark_roots(void);
/* These three begin once all that was marked before has been traced. */
void finalizers_order(void);
void finalizers_queue(void);
void finalizers_queue_unreachable(void);
void finalizers_dump(void);

/* ---- links.c ---- */

void links_clear_short(void);
void links_clear_long(void);
void links_forget_those_in_dead_objects(void);
void links_dump(void);

/* ---- toggles.c ---- */

/* Before the threads are stopped. */
void toggles_ask(void);
void toggles_mark_strong(void);
void toggles_forget_dead(void);

/* ---- disclaim.c ---- */

void disclaim_mark_roots(void);
/* Keeps the dead objects that have a disclaim procedure, until that has been asked. */
void disclaim_keep_dead(void);
bool was_kept_to_disclaim(const void *object);
/* After the pause, without the lock. Returns whether the program gave up any object. */
bool disclaim_attend(void);

#endif
