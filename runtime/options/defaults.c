#include "options/defaults.h"

#include "evacuation/relocation.h"
#include "marking/workers.h"
#include "memory/backing.h"
#include "os/host.h"
#include "os/memory.h"
#include "os/report.h"
#include "os/wait.h"

#include <errno.h>

void set_defaults(struct settings *result)
{
    *result = (struct settings){.release_delay = 10 * SECOND,
                                .answer_timeout = 3 * SECOND,
                                .merge = true,
                                .max_mappings = SIZE_MAX,
                                .max_rescan = 32 * MIB,
                                .headroom = 50,
                                .generations = true,
                                .private_collection = true,
                                .compact = true,
                                .pacing = true};
}

static int reject_order(const char *lower, size_t lower_size, const char *upper, size_t upper_size)
{
    return fail(EINVAL, "%s (%s) is more than %s (%s). Lower the one or raise the other.", lower,
                describe_size(lower_size).text, upper, describe_size(upper_size).text);
}

static int settle_heap_sizes(struct settings *result, size_t memory)
{
    size_t least = max_size(max_size(result->min_heap, result->soft_max_heap), SMALLEST_HEAP);
    result->has_default_max_heap = !result->max_heap;
    if (!result->max_heap)
        result->max_heap = backing_default_max_heap(result->backing, least,
                                                    min_size(memory / 4 * 3, LARGEST_HEAP));
    if (!result->soft_max_heap)
        result->soft_max_heap = result->max_heap;
    if (result->min_heap > result->max_heap)
        return reject_order("min_heap", result->min_heap, "max_heap", result->max_heap);
    if (result->soft_max_heap > result->max_heap)
        return reject_order("soft_max_heap", result->soft_max_heap, "max_heap", result->max_heap);
    if (result->min_heap > result->soft_max_heap)
        return reject_order("min_heap", result->min_heap, "soft_max_heap", result->soft_max_heap);
    result->max_heap -= result->max_heap % CHUNK;
    result->min_heap = min_size(result->min_heap, result->max_heap);
    return 0;
}

static void settle_workers(struct settings *result, unsigned cpus)
{
    result->cpus = cpus;
    result->usual_workers = result->workers;
    result->has_default_workers = !result->workers;
    if (result->workers)
        return;
    unsigned own_cpus = (unsigned)CPU_COUNT(&result->placement.cpus);
    /* Their stacks count against a limit. */
    size_t most = clamp_size(os_memory_limit() / (128 * MIB), 1, MAX_WORKERS);
    result->workers = (unsigned)min_size(own_cpus ? own_cpus : cpus, most);
    result->usual_workers = (unsigned)clamp_size(cpus / 4, 1, result->workers);
}

int settle_settings(struct settings *result, size_t memory)
{
    /* Holding or freeing a page must not touch another block. */
    if (os_page_size() > BLOCK) {
        result->merge = false;
        result->relocate = RELOCATE_NONE;
    }
    result->private_collection &=
        result->generations && result->compact && result->collect != COLLECT_NEVER;
    result->scribble |= result->check;
    settle_workers(result, host_cpus());
    return settle_heap_sizes(result, memory);
}
