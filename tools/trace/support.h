/* Errors, growing arrays and text. */
#ifndef KGC_TRACE_SUPPORT_H
#define KGC_TRACE_SUPPORT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#define MICROSECOND ((uint64_t)1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* As env and timeout do, so that they differ from most commands' own. */
enum { STATUS_FAILED = 125, STATUS_CANNOT_RUN = 126, STATUS_NOT_FOUND = 127 };

void say(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));

uint64_t read_clock(clockid_t clock);

static inline uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t greatest(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static inline int compare(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

#define ARRAY(type)                                                                                \
    struct {                                                                                       \
        type *items;                                                                               \
        size_t count, capacity;                                                                    \
    }
#define ITEM_SIZE(array) sizeof(typeof(*(array)->items))
/* The address of a new last item, which the caller fills. */
#define APPEND(array)                                                                              \
    ((array)->items =                                                                              \
         make_room((array)->items, (array)->count, &(array)->capacity, ITEM_SIZE(array)),          \
     &(array)->items[(array)->count++])
/* The clauses of a `for` that points `item` at each item. */
#define EACH(item, array)                                                                          \
    typeof(*(array)->items) *item = (array)->items; /* NOLINT(bugprone-macro-parentheses) */       \
    (item) && (item) < (array)->items + (array)->count;                                            \
    (item)++
#define SORT(array, order) sort((array)->items, (array)->count, ITEM_SIZE(array), order)

void *make_room(void *items, size_t count, size_t *capacity, size_t size);
void sort(void *items, size_t count, size_t size, int (*order)(const void *, const void *));

/* A short string that is passed by value. */
struct text {
    char chars[200];
};

struct text text_of(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Three figures and a unit. */
struct text duration_text(uint64_t ns);
/* Valid UTF-8 that does nothing to a terminal. Any other byte of `bytes` becomes \xNN. */
struct text printable(const char *bytes, size_t size);

#endif
