/* The options, with their defaults filled in. docs/options.md describes them. */
#ifndef KGC_POLICY_SETTINGS_H
#define KGC_POLICY_SETTINGS_H

#include "assists/assist.h"
#include "os/thread.h"

#include <limits.h>

enum collect_mode { COLLECT_CONCURRENT, COLLECT_STOP_THE_WORLD, COLLECT_NEVER };
enum fork_mode { FORK_COPY, FORK_EXEC_ONLY };
enum startup { STARTUP_LAZY, STARTUP_EAGER };
enum evacuate { EVACUATE_AUTO, EVACUATE_COPY, EVACUATE_REMAP };
enum pointer_update { UPDATE_LAZY, UPDATE_EAGER };
enum log_target { LOG_TO_NOWHERE, LOG_TO_STDERR, LOG_TO_STDOUT, LOG_TO_PATH };
enum log_format { LOG_AS_TEXT, LOG_AS_JSON };
enum option_origin { FROM_DEFAULT, FROM_CALL, FROM_ENVIRONMENT };
enum { MOST_OPTIONS = 64 };

struct log_settings {
    enum log_target target;
    unsigned format;     /* enum log_format */
    char path[PATH_MAX]; /* as it was typed, with its %p */
};

struct settings {
    size_t max_heap;
    bool has_default_max_heap;
    size_t min_heap;
    size_t soft_max_heap;
    unsigned headroom; /* in percent */
    uint64_t release_delay;
    unsigned cpus;          /* that the process may use */
    unsigned workers;       /* while a thread waits for the collector */
    unsigned usual_workers; /* at other times */
    bool has_default_workers;
    struct placement placement;
    unsigned startup; /* enum startup */
    int signal;       /* or 0 for the reserved one */
    uint64_t answer_timeout;
    bool use_on_foreign_stacks;
    unsigned fork; /* enum fork_mode */

    unsigned backing;               /* enum backing_mode */
    unsigned assist_modes[ASSISTS]; /* enum assist_mode */
    unsigned evacuate;              /* enum evacuate */
    unsigned relocate;              /* enum relocation */
    bool merge;
    bool merge_held;
    size_t max_mappings;
    size_t max_rescan;
    uint64_t short_pause;

    unsigned collect;        /* enum collect_mode */
    unsigned pointer_update; /* enum pointer_update */
    bool generations;
    bool private_collection;
    bool compact;
    bool pacing;

    bool check;
    bool verify;
    bool scribble;
    bool stress_collect;
    bool stress_evacuate;

    struct log_settings log;

    unsigned char origins[MOST_OPTIONS]; /* enum option_origin, for each row of options/table.c */
};

/* Constant once kgc has started. */
INTERNAL struct settings settings;

/* Of handles, or of finalizers: one for each of the smallest objects that the heap could hold. */
ALWAYS_INLINE size_t most_records(void)
{
    return max_size(settings.max_heap / 16, 4 * MIB);
}

#endif
