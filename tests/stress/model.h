/* A model of the heap, in malloc'd memory. Each object has a record, and every access to the
 * object goes through a function here that does the same to the record and compares the two.
 *
 *   A lost object shows as a wrong stamp, shape or pattern.
 *   A lost write shows as an old stamp, or as a slot that leads to the wrong object.
 *   A split identity shows as two addresses for one record at one time. */
#ifndef TESTS_MODEL_H
#define TESTS_MODEL_H

#include "support/objects.h"

enum kind { BYTES, REFS, VECTOR, BLOB, PAIRS, WIDE, NODE };

struct shape {
    enum kind kind;
    const kgc_type *type;
    size_t count, size, alignment;
    size_t slots, first_slot, slot_stride; /* the references: how many, and where in bytes */
    size_t data, data_size;                /* plain bytes: an 8-byte stamp, then a pattern */
    bool is_fixed, is_roots;
};

struct record {
    struct shape shape;
    uint64_t serial;
    pthread_mutex_t lock; /* guards the next three, the children, and the object itself */
    uint64_t stamp;
    unsigned holders;
    void *address; /* meaningful while there are holders, or if the object is fixed */
    /* For the audit, which runs while no thread mutates. */
    struct record *next_made, *next_reached;
    uint64_t reached_in;
    size_t place;
    struct record *children[];
};

/* An object that this thread holds in a local, or two NULLs. Drop each handle once. */
struct handle {
    void *object;
    struct record *record;
};

/* Allocates an object of a random kind and size. */
void *new_random_object(uint64_t *random, struct shape *shape);
/* Resizes it at random, and brings `shape` up to date. */
void *resize_at_random(uint64_t *random, void *object, struct shape *shape);

/* Each adds its record to the list `made`. */
struct handle make_object(uint64_t *random, struct record **made);
struct handle make_roots(size_t count, struct record **made);
/* Takes the place of `old`, which nothing else may hold or refer to. */
struct handle resize_object(struct handle old, uint64_t *random, struct record **made);

struct handle hold_again(struct handle handle);
void drop(struct handle handle);

struct handle load_child(struct handle parent, size_t slot);
void store_child(struct handle parent, size_t slot, struct handle child);
/* A compare-exchange, which must succeed exactly when the model says so. */
void exchange_child(struct handle parent, size_t slot, struct handle expected, struct handle child);
/* Both objects must have their slots in a row. */
void copy_children(struct handle to, size_t to_slot, struct handle from, size_t from_slot,
                   size_t count);
void write_stamp(struct handle handle);
/* Checks all of an object's plain bytes. It calls nothing in kgc. */
void check_data(struct handle handle);

#endif
