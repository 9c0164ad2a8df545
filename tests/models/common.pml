/* What every model uses. */

#ifndef MUTANT
#define MUTANT none
#endif
#ifndef THREADS
#define THREADS 2
#endif

/* Sets are bit masks. Members count from 1, and 0, the null reference, is in no set. */
#define ONLY(member) ((1 << (member)) >> 1)
#define FIRST(count) ((1 << (count)) - 1)
#define HAS(set, member) (((set) & ONLY(member)) != 0)

/* Going through a variable makes the verifier report the invariant by name. */
#define INVARIANT hidden byte
#define CHECK(invariant, condition) invariant = (condition); assert(invariant)

/* Scratch, which never carries a value out of a d_step. */
hidden byte i, j;

/* Any of 1 to 4 for which `allowed`, a macro, holds. Blocks if there is none. */
#define CHOOSE(variable, allowed) \
    if \
    :: allowed(1) -> variable = 1 \
    :: allowed(2) -> variable = 2 \
    :: allowed(3) -> variable = 3 \
    :: allowed(4) -> variable = 4 \
    fi
