#include "objects/made_types.h"

#include <pthread.h>
#include <search.h>
#include <stdlib.h>

enum { LEAST_WORTH_A_WALK = 64 };

PER_HEAP static struct {
    pthread_mutex_t lock;
    void *unreleased; /* a tree */
    struct made_type *released;
    /* Released before the last major cycle began, so a new object needs a live one to copy. */
    struct made_type *chosen;
    size_t chosen_count;
    size_t survivors;
} types = {.lock = PTHREAD_MUTEX_INITIALIZER};

static int compare(const void *a, const void *b)
{
    return ((uintptr_t)a > (uintptr_t)b) - ((uintptr_t)a < (uintptr_t)b);
}

bool made_types_add(struct made_type *made)
{
    pthread_mutex_lock(&types.lock);
    bool is_added = tsearch(made, &types.unreleased, compare);
    pthread_mutex_unlock(&types.lock);
    return is_added;
}

bool made_types_release(const kgc_type *type)
{
    pthread_mutex_lock(&types.lock);
    bool is_found = tdelete(type, &types.unreleased, compare);
    if (is_found) {
        struct made_type *made = (struct made_type *)type;
        made->next_released = types.released;
        store_release(&types.released, made);
    }
    pthread_mutex_unlock(&types.lock);
    return is_found;
}

void made_types_choose(void)
{
    if (!load_acquire(&types.released))
        return;
    pthread_mutex_lock(&types.lock);
    struct made_type *made = exchange(&types.released, NULL);
    pthread_mutex_unlock(&types.lock);
    for (struct made_type *next = NULL; made; made = next) {
        next = made->next_released;
        made->next_released = types.chosen;
        types.chosen = made;
        types.chosen_count++;
    }
}

static void note_type(void *unused, uintptr_t object)
{
    (void)unused;
    const kgc_type *type = object_shape(object).type;
    if (type && !type->own_size_ && !((struct made_type *)type)->has_objects)
        ((struct made_type *)type)->has_objects = true;
}

static void forget_objects(void)
{
    for (struct made_type *made = types.chosen; made; made = made->next_released)
        made->has_objects = false;
}

static void free_those_without_objects(void)
{
    for (struct made_type **link = &types.chosen, *made = NULL; (made = *link);) {
        if (made->has_objects) {
            link = &made->next_released;
            continue;
        }
        *link = made->next_released;
        types.chosen_count--;
        free(made);
    }
}

void made_types_sweep(bool thorough)
{
    if (types.chosen_count < (thorough ? 1 : 2 * types.survivors + LEAST_WORTH_A_WALK))
        return;
    forget_objects();
    visit_old_objects(note_type, NULL);
    free_those_without_objects();
    types.survivors = types.chosen_count;
}

void made_types_close(void)
{
    tdestroy(types.unreleased, free);
    made_types_choose();
    forget_objects();
    free_those_without_objects();
}
