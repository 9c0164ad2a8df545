/* A total order of values that moving does not change.
 *
 * Identity hashes decide nearly every comparison. Objects whose hashes are equal are ranked in a
 * list of weak references: the earlier one is the lesser, and one that is not listed comes after
 * all that are. A list changes only by dropping the dead and by growing at its end, so no answer is
 * ever taken back. It is replaced whole, by compare-and-swap, so it needs no lock. */
#include "os/base.h"

#include <errno.h>
#include <kgc.h>

enum { LISTS = 1024 };

PER_HEAP static kgc_handle *lists;

/* NULL if there is no memory. */
static kgc_ref *list_for(uint32_t hash)
{
    kgc_handle *known = load_acquire(&lists); /* pairs with the swap below */
    if (!known) {
        kgc_ref *empty = kgc_new_refs(LISTS);
        kgc_handle *made = empty ? kgc_handle_new(empty) : NULL;
        if (!made)
            return NULL;
        if (compare_and_swap(&lists, &known, made))
            known = made;
        else
            kgc_handle_free(made);
    }
    return (kgc_ref *)kgc_handle_get(known) + hash % LISTS;
}

static const void *listed_at(const kgc_ref *list, size_t index)
{
    const kgc_weak *weak = kgc_load(&list[index]);
    return weak ? kgc_weak_get(weak) : NULL;
}

/* A copy without the dead, and with `object` at its end, or NULL. */
static kgc_ref *extended(const kgc_ref *list, size_t count, const void *object)
{
    size_t living = 0;
    for (size_t i = 0; i < count; i++)
        living += listed_at(list, i) != NULL;
    kgc_weak *last = kgc_new_weak((void *)object);
    kgc_ref *copy = last ? kgc_new_refs(living + 1) : NULL;
    if (!copy)
        return NULL;
    for (size_t i = 0, kept = 0; i < count; i++) {
        if (listed_at(list, i))
            kgc_store(&copy[kept++], kgc_load(&list[i]));
    }
    kgc_store(&copy[living], last);
    return copy;
}

/* The lesser of two objects with this hash, or NULL if there is no memory. */
static const void *break_tie(const void *a, const void *b, uint32_t hash)
{
    for (kgc_ref *slot = list_for(hash); slot;) {
        kgc_ref *list = kgc_load(slot);
        size_t count = list ? kgc_count_of(list) : 0;
        for (size_t i = 0; i < count; i++) {
            const void *listed = listed_at(list, i);
            if (listed == a || listed == b)
                return listed;
        }
        kgc_ref *longer = extended(list, count, a);
        if (!longer)
            break;
        if (kgc_compare_exchange(slot, list, longer))
            return a;
    }
    return NULL;
}

static bool can_move(const void *value)
{
    return value && !kgc_is_immediate(value);
}

int kgc_identity_compare(const void *a, const void *b, int *order)
{
    *order = 0;
    if (a == b)
        return 0;
    if (!can_move(a) || !can_move(b)) {
        *order = can_move(a) || (!can_move(b) && (uintptr_t)a > (uintptr_t)b) ? 1 : -1;
        return 0;
    }
    uint32_t hash_a = kgc_identity_hash(a);
    uint32_t hash_b = kgc_identity_hash(b);
    const void *lesser = hash_a < hash_b ? a : hash_b < hash_a ? b : break_tie(a, b, hash_a);
    if (!lesser)
        return -ENOMEM;
    *order = lesser == a ? -1 : 1;
    return 0;
}
