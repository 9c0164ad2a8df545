/* The calls that sort, and the tests by which qsort knows that it has pointers to keep in sight. */
#include "sorting/sort.h"
#include "api/entry.h"
#include "os/report.h"
#include "threads/frames.h"

#include <alloca.h>
#include <errno.h>
#include <stdlib.h>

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
