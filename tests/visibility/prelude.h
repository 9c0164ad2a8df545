/* What the generated functions use. They are both C and C++, and with ON_MALLOC they do without
 * kgc. */
#ifndef KGC_TESTS_VISIBILITY_PRELUDE_H
#define KGC_TESTS_VISIBILITY_PRELUDE_H

#include "harness.h"

#include <stdlib.h>
#include <string.h>

#ifdef ON_MALLOC
#define NEW(size) malloc(size)
#define LOADED(size) malloc(size)
#else
#define NEW(size) kgc_new_bytes(size)
#define LOADED(size) kgc_load(rooted(size))
#endif

#if defined BY_HAND && defined __cplusplus
#define HOLD(pointer) HOLD_NUMBERED(pointer, __COUNTER__)
#define HOLD_NUMBERED(pointer, number) HOLD_NAMED(pointer, number)
#define HOLD_NAMED(pointer, number) kgc::local held##number = pointer
#elif defined BY_HAND
#define HOLD(pointer) KGC_LOCAL(pointer)
#else
#define HOLD(pointer)
#endif

#define MIX(value) (hash = hash * 31 + (value))

#define NEW_TABLE ((struct table *)make(sizeof(struct table)))
/* A pass must keep an object that no variable names. By hand it needs one. */
#ifdef BY_HAND
#define HOLD_TABLE                                                                                 \
    struct table *table = NEW_TABLE;                                                               \
    HOLD(table)
#define TABLE table
#else
#define HOLD_TABLE
#define TABLE NEW_TABLE
#endif

struct table {
    long id;
    struct {
        unsigned long begun, ended;
    } row[COUNT];
};

struct slice {
    unsigned char *bytes;
    long first, count, unused;
};

static inline unsigned char *byte_of(const struct slice *slice, long index)
{
    return &slice->bytes[index - slice->first];
}

static __attribute__((noinline, unused)) unsigned long read_slice(struct slice slice, long index)
{
    unsigned char *place = byte_of(&slice, index);
    work();
    return *place;
}

#ifdef __cplusplus
static __attribute__((noinline, unused)) void throw_if(bool condition)
{
    work();
    if (condition) {
        stop_stepping();
        throw 0;
    }
}
#define TRY try
#define THROW_IF(condition, label) throw_if(condition)
#define CATCH(label) catch (int)
#else
#define TRY
#define THROW_IF(condition, label)                                                                 \
    work();                                                                                        \
    if (condition)                                                                                 \
    goto label
#define CATCH(label)                                                                               \
    if (0)                                                                                         \
    label:
#endif

#endif
