/* Stable sorting that never takes a pointer out of the collector's sight. It sorts the elements'
 * indices, and then moves each element to its place, with one at a time put aside on the stack. */
#include "api/entry.h"
#include "os/report.h"
#include "threads/frames.h"

#include <alloca.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Up to this many elements need no malloc. */
enum { FEW = 32 };

struct sort {
    char *elements;
    size_t count;
    size_t size;
    bool holds_refs;
    kgc_compare_ *compare; /* or NULL, for the next one */
    kgc_compare_with_ *compare_with;
    void *data;
    void *aside; /* room for one element */
};

static void *element_at(const struct sort *sort, size_t index)
{
    return sort->elements + index * sort->size;
}

static bool is_in_order(const struct sort *sort, size_t first, size_t second)
{
    const void *a = element_at(sort, first);
    const void *b = element_at(sort, second);
    if (sort->holds_refs) {
        a = kgc_load_value(a);
        b = kgc_load_value(b);
    }
    return (sort->compare ? sort->compare(a, b) : sort->compare_with(a, b, sort->data)) <= 0;
}

/* `scratch` has room for half of the indices. */
static void merge_sort(const struct sort *sort, size_t *indices, size_t count, size_t *scratch)
{
    size_t half = count / 2;
    if (!half)
        return;
    merge_sort(sort, indices, half, scratch);
    merge_sort(sort, indices + half, count - half, scratch);
    memcpy(scratch, indices, half * sizeof *indices);
    for (size_t left = 0, right = half, to = 0; left < half; to++) {
        bool takes_left = right == count || is_in_order(sort, scratch[left], indices[right]);
        indices[to] = takes_left ? scratch[left++] : indices[right++];
    }
}

static void put_aside(const struct sort *sort, size_t from)
{
    if (sort->holds_refs)
        *(void **)sort->aside = kgc_load_value(element_at(sort, from));
    else
        memcpy(sort->aside, element_at(sort, from), sort->size);
}

static void put_back(const struct sort *sort, size_t to)
{
    if (sort->holds_refs)
        kgc_store_value(element_at(sort, to), *(void **)sort->aside);
    else
        memcpy(element_at(sort, to), sort->aside, sort->size);
}

static void move(const struct sort *sort, size_t to, size_t from)
{
    if (sort->holds_refs)
        kgc_store_value(element_at(sort, to), kgc_load_value(element_at(sort, from)));
    else
        memcpy(element_at(sort, to), element_at(sort, from), sort->size);
}

/* Place i gets the element at sources[i]. Each cycle of the permutation is followed once. */
static void permute(const struct sort *sort, size_t *sources)
{
    for (size_t first = 0; first < sort->count; first++) {
        if (sources[first] == first)
            continue;
        put_aside(sort, first);
        size_t to = first;
        while (sources[to] != first) {
            size_t from = sources[to];
            move(sort, to, from);
            sources[to] = to;
            to = from;
        }
        put_back(sort, to);
        sources[to] = to;
    }
}

/* The comparison may throw. */
static void free_at(void *pointer)
{
    free(*(void **)pointer);
}

/* Returns false, with nothing moved, if there is no memory. */
static bool sort_stably(const struct sort *sort)
{
    size_t few[FEW + FEW / 2];
    size_t count = sort->count;
    __attribute__((cleanup(free_at))) void *many =
        count > FEW ? reallocarray(NULL, divide_up(count, 2), 3 * sizeof(size_t)) : NULL;
    size_t *indices = count > FEW ? many : few;
    if (!indices)
        return false;
    for (size_t i = 0; i < count; i++)
        indices[i] = i;
    merge_sort(sort, indices, count, indices + count);
    permute(sort, indices);
    kgc_keep_alive(sort->elements);
    return true;
}

/* For qsort, which may not fail and need not be stable. */
static void shell_sort(const struct sort *sort)
{
    for (size_t gap = sort->count; gap > 1;) {
        gap = (gap + 1) / 3 | 1;
        for (size_t next = gap; next < sort->count; next++) {
            for (size_t i = next; i >= gap && !is_in_order(sort, i - gap, i); i -= gap) {
                put_aside(sort, i);
                move(sort, i, i - gap);
                put_back(sort, i - gap);
            }
        }
    }
}

bool kgc_is_local_(const void *address)
{
    const struct mutator *self = own_mutator;
    struct stack_bounds frame;
    /* On a signal stack any address may be one. */
    return self &&
           (stack_holds(self->stack, (uintptr_t)address) || frames_find((uintptr_t)address) ||
            !stack_holds(self->stack, (uintptr_t)__builtin_frame_address(0)) ||
            (self->fake_stack && os_find_fake_frame(self->fake_stack, (uintptr_t)address, &frame)));
}

/* Each element is read alone, since the ends of two numbers often look like an address. */
static bool holds_pointers(uintptr_t elements, size_t count, size_t size)
{
    for (uintptr_t at = elements; count--; at += size) {
        if (range_holds_roots((struct stack_bounds){at, at + size}))
            return true;
    }
    return false;
}

bool kgc_sort_locals_(void *elements, size_t count, size_t size, kgc_compare_ *compare,
                      kgc_compare_with_ *compare_with, void *data)
{
    if (count < 2 || size < sizeof(void *) || !kgc_is_local_(elements) ||
        !holds_pointers((uintptr_t)elements, count, size))
        return false;
    struct sort sort = {elements, count, size, false, compare, compare_with, data, alloca(size)};
    if (!sort_stably(&sort))
        shell_sort(&sort);
    return true;
}

static int check_arguments(const struct sort *sort, const char *call)
{
    size_t bytes = 0;
    if (!sort->compare_with)
        return fail(EINVAL, "%s got NULL for the comparison", call);
    if (!sort->size || __builtin_mul_overflow(sort->count, sort->size, &bytes) ||
        bytes > PTRDIFF_MAX || (bytes && !sort->elements))
        return fail(EINVAL, "%s got %zu elements of %zu bytes at %p", call, sort->count, sort->size,
                    (void *)sort->elements);
    return 0;
}

static int sort_or_fail(const struct sort *sort)
{
    if (sort->aside && sort_stably(sort))
        return 0;
    return fail_quietly(ENOMEM, "no memory to sort %zu elements", sort->count);
}

int kgc_sort(void *elements, size_t count, size_t size, kgc_compare_with_ *compare, void *data)
{
    struct sort sort = {elements, count, size, false, NULL, compare, data, NULL};
    int error = check_arguments(&sort, __func__);
    if (error || count < 2)
        return error;
    /* An element that is not a local may be too large for the stack. */
    bool is_local = kgc_is_local_(elements);
    __attribute__((cleanup(free_at))) void *room = is_local ? NULL : malloc(size);
    sort.aside = is_local ? alloca(size) : room;
    return sort_or_fail(&sort);
}

int kgc_sort_refs(kgc_ref *refs, size_t count, kgc_compare_with_ *compare, void *data)
{
    void *aside = NULL;
    struct sort sort = {(char *)refs, count, sizeof *refs, true, NULL, compare, data, &aside};
    int error = check_arguments(&sort, __func__);
    return error ? error : sort_or_fail(&sort);
}
