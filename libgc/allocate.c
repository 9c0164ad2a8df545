/* The allocation family. */
#include "layer.h"

#include <errno.h>
#include <string.h>

enum { ALIGNMENT = 16, LARGEST_IN_SIZE_MAP = 2048, PAGE = 4096, MOST_IN_LIST = 64 };

static size_t with_spare(size_t size)
{
    return size ? size + spare_bytes() : 1;
}

void *try_to_allocate(size_t size, bool is_scanned, enum tag tag)
{
    if (LOAD(chores) | LOAD(GC_dont_gc))
        do_chores();
    if (size > PTRDIFF_MAX) {
        errno = ENOMEM;
        return NULL;
    }
    void *object = NULL;
    size_t retries = 0;
    do {
        object = kgc_new_headerless_(with_spare(size), (is_scanned ? KGC_SCANNED_ : 0) | tag);
    } while (!object && (finalizers_attend() || heap_should_retry(size, &retries)));
    return object;
}

static void *make_uncollectable(void *object)
{
    if (!object)
        return NULL;
    kgc_make_uncollectable_(object);
    __atomic_fetch_add(&GC_non_gc_bytes, size_of(object), __ATOMIC_RELAXED);
    return object;
}

/* No pointer has to keep these alive, so libgc gives the small ones no spare byte. */
static size_t less_spare(size_t size)
{
    return size && size < LARGEST_IN_SIZE_MAP ? size - spare_bytes() : size;
}

void *try_kind(size_t size, int kind)
{
    if (kind == ATOMIC || kind == NORMAL)
        return try_to_allocate(size, kind == NORMAL, NO_TAG);
    if (kind == UNCOLLECTABLE || kind == ATOMIC_UNCOLLECTABLE)
        return make_uncollectable(try_to_allocate(less_spare(size), kind == UNCOLLECTABLE, NO_TAG));
    return try_client_kind(size, kind);
}

void *allocate(size_t size, int kind)
{
    void *object = try_kind(size, kind);
    return object ? object : LOAD(GC_oom_fn)(size);
}

void *allocate_uncollectable(size_t size, int kind)
{
    if (kind == UNCOLLECTABLE || kind == ATOMIC_UNCOLLECTABLE)
        return allocate(size, kind);
    void *object = make_uncollectable(try_kind(less_spare(size), kind));
    return object ? object : LOAD(GC_oom_fn)(size);
}

static inline void *allocate_quickly(size_t size, int kind)
{
    if (__builtin_expect(size - 1 >= PAGE || (LOAD(chores) | LOAD(GC_dont_gc)), false))
        return allocate(size, kind);
    void *object = kgc_new_headerless_(size + spare_bytes(), kind == NORMAL ? KGC_SCANNED_ : 0);
    return __builtin_expect(object != NULL, true) ? object : allocate(size, kind);
}

EXPORT void *GC_malloc(size_t size)
{
    return allocate_quickly(size, NORMAL);
}

EXPORT void *GC_malloc_atomic(size_t size)
{
    return allocate_quickly(size, ATOMIC);
}

EXPORT void *GC_malloc_uncollectable(size_t size)
{
    return allocate(size, UNCOLLECTABLE);
}

EXPORT void *GC_malloc_atomic_uncollectable(size_t size)
{
    return allocate(size, ATOMIC_UNCOLLECTABLE);
}

EXPORT size_t GC_get_size_map_at(int size)
{
    if (size < 0 || size > LARGEST_IN_SIZE_MAP)
        return SIZE_MAX;
    size_t rounded = kgc_headerless_size_(with_spare((size_t)size));
    return rounded <= LARGEST_IN_SIZE_MAP ? rounded : 0;
}

EXPORT_ALIAS(GC_generic_malloc_uncollectable, allocate_uncollectable);
EXPORT_ALIAS(GC_malloc_ignore_off_page, GC_malloc);
EXPORT_ALIAS(GC_malloc_stubborn, GC_malloc);
EXPORT_ALIAS(GC_malloc_atomic_ignore_off_page, GC_malloc_atomic);
EXPORT_ALIAS(GC_malloc_kind, allocate);
EXPORT_ALIAS(GC_malloc_kind_global, allocate);
EXPORT_ALIAS(GC_generic_malloc, allocate);
EXPORT_ALIAS(GC_generic_malloc_ignore_off_page, allocate);
EXPORT_ALIAS(GC_generic_or_special_malloc, allocate);

/* The links of atomic objects keep nothing alive, so this frame does until the caller has them. */
EXPORT void GC_generic_malloc_many(size_t size, int kind, void **list)
{
    void *objects[MOST_IN_LIST];
    void *first = NULL;
    size_t count = 0;
    while (count < MOST_IN_LIST && count * size < PAGE && (objects[count] = try_kind(size, kind)))
        count++;
    for (size_t i = count; i--; first = objects[i])
        *(void **)objects[i] = first;
    *list = first;
    explicit_bzero(objects, sizeof objects);
}

EXPORT void *GC_malloc_many(size_t size)
{
    void *list = NULL;
    GC_generic_malloc_many(size, NORMAL, &list);
    return list;
}

/* An object of a page or more starts one. Otherwise the result points into a larger object, which
 * keeps that alive. */
EXPORT void *GC_memalign(size_t alignment, size_t size)
{
    if (alignment <= ALIGNMENT)
        return allocate(size, NORMAL);
    if (alignment <= PAGE && (alignment >= PAGE / 2 || size >= PAGE / 2))
        return allocate(size < PAGE ? PAGE : size, NORMAL);
    size_t padded = 0;
    char *object =
        allocate(__builtin_add_overflow(size, alignment - 1, &padded) ? SIZE_MAX : padded, NORMAL);
    return object ? object + (alignment - (uintptr_t)object % alignment) % alignment : NULL;
}

EXPORT int GC_posix_memalign(void **result, size_t alignment, size_t size)
{
    if (alignment < sizeof(void *) || (alignment & (alignment - 1)))
        return EINVAL;
    void *object = GC_memalign(alignment, size);
    if (!object)
        return ENOMEM;
    *result = object;
    return 0;
}

EXPORT char *GC_strndup(const char *text, size_t most)
{
    size_t length = strnlen(text, most);
    char *copy = GC_malloc_atomic(length + 1);
    if (!copy)
        return NULL;
    memcpy(copy, text, length);
    copy[length] = '\0';
    return copy;
}

EXPORT char *GC_strdup(const char *text)
{
    return text ? GC_strndup(text, PTRDIFF_MAX) : NULL;
}

/* The debugging calls take more arguments, which say where they are, and which these ignore. */
EXPORT_ALIAS(GC_debug_malloc, GC_malloc);
EXPORT_ALIAS(GC_debug_malloc_replacement, GC_malloc);
EXPORT_ALIAS(GC_debug_malloc_stubborn, GC_malloc);
EXPORT_ALIAS(GC_debug_malloc_ignore_off_page, GC_malloc);
EXPORT_ALIAS(GC_debug_malloc_atomic, GC_malloc_atomic);
EXPORT_ALIAS(GC_debug_malloc_atomic_ignore_off_page, GC_malloc_atomic);
EXPORT_ALIAS(GC_debug_malloc_uncollectable, GC_malloc_uncollectable);
EXPORT_ALIAS(GC_debug_malloc_atomic_uncollectable, GC_malloc_atomic_uncollectable);
EXPORT_ALIAS(GC_debug_generic_or_special_malloc, allocate);
EXPORT_ALIAS(GC_debug_strdup, GC_strdup);
EXPORT_ALIAS(GC_debug_strndup, GC_strndup);
