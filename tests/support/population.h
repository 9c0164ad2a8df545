/* Many rooted objects of plain bytes, each with a size and a pattern that follow from its index. */
#ifndef TESTS_POPULATION_H
#define TESTS_POPULATION_H

#include "support/objects.h"

struct population {
    void *(*allocate)(size_t size);
    size_t least, most; /* the sizes: multiples of 8, and at least 16 */
    size_t count;       /* of survivors */
    size_t one_in;      /* so many were made for each survivor */
    kgc_ref *roots;
    uintptr_t *addresses; /* at birth, disguised */
};

/* Makes about `bytes` of objects on a thread that exits, and then drops all but one in `one_in`. */
struct population populate(void *(*allocate)(size_t size), size_t least, size_t most, size_t bytes,
                           size_t one_in);
/* Fixed objects of 64 to 512 bytes with one in ten alive: what merging is for. */
struct population populate_sparsely_fixed(size_t bytes);
/* Movable objects of 16 KiB to 200 KiB, all alive: what relocation is for. */
struct population populate_with_spans(size_t bytes);

size_t size_of_member(const struct population *population, size_t index);
/* Fails the test unless every survivor is intact, and returns the number that have moved. It
 * leaves no pointer on the caller's stack, and nor does `depopulate`. */
size_t check_population(const struct population *population);
void depopulate(struct population *population);

#endif
