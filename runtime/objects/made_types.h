/* Keeping the types that were made at run time, and freeing those that the program has released
 * once no object has them. */
#ifndef KGC_OBJECTS_MADE_TYPES_H
#define KGC_OBJECTS_MADE_TYPES_H

#include "objects/object.h"

/* Its fields and its name follow it, in one allocation from malloc. */
struct made_type {
    kgc_type type; /* with an own_size_ of 0 */
    struct made_type *next_released;
    bool has_objects;
};

/* Takes it over, or returns false. */
bool made_types_add(struct made_type *made);
/* Returns false if the type is not one of them, or was released before. */
bool made_types_release(const kgc_type *type);
/* The collector calls these before a major cycle's marking and after its sweep. The second reads
 * every object's header, so it waits until that is worth while, unless it is to be `thorough`. */
void made_types_choose(void);
void made_types_sweep(bool thorough);
void made_types_close(void);

#endif
