/* The inside of a weak table: a trie over the keys' hashes, whose leaves are small open-addressed
 * arrays of ephemerons. It grows and shrinks one leaf at a time, so no step depends on its size.
 *
 * An ephemeron that has died or been removed stays as a tombstone until its place is reused or its
 * leaf is replaced. Ephemerons carry their keys' hashes, so nothing here keeps a key alive. A leaf
 * and its replacement share their ephemerons, so readers need no lock. */
#ifndef KGC_WEAK_TRIE_H
#define KGC_WEAK_TRIE_H

#include "objects/weak_types.h"

enum { LARGEST_LEAF = 256 };

struct weak_table_node {
    uint32_t capacity; /* a power of two */
    uint32_t used;     /* of a leaf: at most three quarters */
    bool is_branch;
    kgc_ref slots[];
};

/* Where a hash leads. */
struct trie_place {
    kgc_ref *slot;
    struct weak_table_node *leaf; /* or NULL */
    unsigned depth;
};

struct trie_place trie_descend(const kgc_ref *root, uint32_t hash);
/* The entry of a key that the caller holds, or NULL. */
kgc_ephemeron *trie_search(const struct weak_table_node *leaf, const void *key, uint32_t hash);
/* Calls `visit` on the leaves' slots until it returns false, and returns false if it did. */
bool trie_walk(const kgc_ref *slot, bool (*visit)(const kgc_ref *entry, void *data), void *data);
/* The entries under a slot that are not tombstones. */
size_t trie_count(const kgc_ref *slot);
/* Allocates an empty leaf, or a branch of them, with room for the entries at a place and as many
 * again. Returns NULL if there is no memory. */
struct weak_table_node *trie_new_replacement(struct trie_place place);
/* The first hash that leads beyond the place of `hash`. It wraps to 0. */
uint32_t trie_next_hash(struct trie_place place, uint32_t hash);

/* The rest are for one writer at a time, and allocate nothing. */

/* Returns false if the leaf is NULL or full. */
bool trie_add(struct weak_table_node *leaf, kgc_ephemeron *entry);
/* Does nothing if the entries no longer fit. */
void trie_replace(struct trie_place place, struct weak_table_node *replacement);
/* Drops the leaf that a hash leads to, and the branches that this leaves empty. */
void trie_prune(kgc_ref *root, uint32_t hash);

#endif
