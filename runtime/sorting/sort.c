#include "sorting/sort.h"

#include <string.h>

/* Up to this many elements need no malloc. */
enum { FEW = 32 };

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

bool sort_stably(const struct sort *sort)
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

void shell_sort(const struct sort *sort)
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
