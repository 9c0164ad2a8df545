/* The settings that are only stored, and the calls that have nothing to do on kgc. */
#include "layer.h"

enum { VERSION = 8 << 16 | 2 << 8 | 2, NO_TIME_LIMIT = 999999 };

#define VARIABLE(type, name, initial)                                                              \
    EXPORT __typeof__(type) GC_##name = initial;                                                   \
    ACCESSORS(name, GC_##name)

#define SETTING(type, name, initial)                                                               \
    static type name = initial;                                                                    \
    ACCESSORS(name, name)

/* The arguments, which the calling convention lets a function ignore, are not declared. */
#define DOES_NOTHING(name)                                                                         \
    EXPORT void GC_##name(void)                                                                    \
    {                                                                                              \
    }

#define IS_ZERO(name)                                                                              \
    EXPORT size_t GC_##name(void)                                                                  \
    {                                                                                              \
        return 0;                                                                                  \
    }

static void *give_up(size_t size)
{
    (void)size;
    return NULL;
}

static void push_nothing(void)
{
}

/* Other files obey these. */
EXPORT int GC_dont_gc;
EXPORT int GC_no_dls;
VARIABLE(void *(*)(size_t), oom_fn, give_up)
VARIABLE(int, finalize_on_demand, 0)
VARIABLE(void (*)(void), finalizer_notifier, NULL)
VARIABLE(void (*)(void), push_other_roots, push_nothing)
VARIABLE(size_t, non_gc_bytes, 0)

/* kgc always does what these ask for, or has its own policy. */
VARIABLE(int, all_interior_pointers, 1)
VARIABLE(int, dont_expand, 0)
VARIABLE(int, dont_precollect, 0)
VARIABLE(int, full_freq, 19)
VARIABLE(size_t, free_space_divisor, 3)
VARIABLE(size_t, max_retries, 0)
VARIABLE(size_t, time_limit, NO_TIME_LIMIT)
VARIABLE(void (*)(size_t), on_heap_resize, NULL)
SETTING(size_t, allocd_bytes_per_finalizer, 10000)
SETTING(size_t, min_bytes_allocd, 1)
SETTING(int, force_unmap_on_gcollect, 0)
SETTING(int, manual_vdb_allowed, 0)
SETTING(int, max_prior_attempts, 1)
SETTING(int, rate, 10)
EXPORT int GC_use_entire_heap;

struct time_limit {
    size_t milliseconds;
    size_t nanoseconds;
};

static size_t time_limit_nanoseconds;

EXPORT void GC_set_time_limit_tv(struct time_limit limit)
{
    GC_time_limit = limit.milliseconds;
    time_limit_nanoseconds = limit.nanoseconds;
}

EXPORT struct time_limit GC_get_time_limit_tv(void)
{
    return (struct time_limit){GC_time_limit, time_limit_nanoseconds};
}

EXPORT unsigned GC_get_version(void)
{
    return VERSION;
}

EXPORT const size_t GC_debug_header_size = 0;
IS_ZERO(get_debug_header_size)
IS_ZERO(is_incremental_mode)
IS_ZERO(incremental_protection_needs)

/* fork is always handled. */
DOES_NOTHING(set_handle_fork)
DOES_NOTHING(atfork_prepare)
DOES_NOTHING(atfork_parent)
DOES_NOTHING(atfork_child)
/* kgc sees writes and interior pointers by itself. */
DOES_NOTHING(change_stubborn)
DOES_NOTHING(end_stubborn_change)
DOES_NOTHING(debug_change_stubborn)
DOES_NOTHING(debug_end_stubborn_change)
DOES_NOTHING(register_displacement)
DOES_NOTHING(debug_register_displacement)

DOES_NOTHING(set_thr_restart_signal)
DOES_NOTHING(start_incremental_collection)
DOES_NOTHING(register_describe_type_fn)
DOES_NOTHING(deinit)
DOES_NOTHING(noop1)
