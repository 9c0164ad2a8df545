/* The objects of the second property test. A thing can be reached in every weak way at once, and
 * those ways must always agree with each other and with the strong ones. */
#ifndef TESTS_THINGS_H
#define TESTS_THINGS_H

#include "support/objects.h"

/* The weak ways to one thing. It does not keep the thing alive. */
struct watch {
    kgc_ref weak[2];
    kgc_ref ephemeron; /* from the thing to a note */
    size_t number;
};

struct thing {
    KGC_REF(struct watch) watch;
    KGC_REF(struct thing) child;
    size_t number;
    uint64_t seal;
};

enum { MOST_THINGS = 20000, WAYS = 4 };

/* Starts a generation of things, with an empty table. */
void begin_things(void);
/* Drops the table and requires that each finalizer ran or was cancelled, once. The caller must
 * never have held a thing, and all others must have dropped theirs. */
void end_things(void);

/* Its note leads to `other`, which may be NULL. */
struct thing *new_thing(struct thing *other, uint64_t *random);
/* For a thing that no cycle can have found dead, or NULL. Returns it. */
struct thing *check_living(struct thing *thing);
/* Reads one of the WAYS, and checks that a second agrees. Returns the thing, or NULL. */
struct thing *look_through(const struct watch *watch, unsigned way, unsigned second_way);
/* What a living thing's note leads to, which may be NULL. */
struct thing *follow_note(struct thing *thing);
void replace_notes(struct thing *thing, struct thing *other);
/* One of the table's first keys, or NULL. */
struct thing *pick_from_table(uint64_t *random);
void cancel_finalizer(const struct watch *watch);
void check_revived(uint64_t *random);

#endif
