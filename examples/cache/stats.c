#include "stats.h"

#include "clock.h"
#include "counters.h"
#include "settings.h"
#include "shard.h"

#include <inttypes.h>
#include <sys/resource.h>
#include <unistd.h>

static void add_stat(struct buffer *output, const char *name, uint64_t value)
{
    buffer_print(output, "STAT %s %" PRIu64 "\r\n", name, value);
}

static void add_seconds(struct buffer *output, const char *name, struct timeval time)
{
    buffer_print(output, "STAT %s %ld.%06ld\r\n", name, time.tv_sec, time.tv_usec);
}

static void write_server(struct buffer *output)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    add_stat(output, "pid", (uint64_t)getpid());
    add_stat(output, "uptime", (uint64_t)(now_ms() - settings.started_ms) / 1000);
    add_stat(output, "time", (uint64_t)time(NULL));
    buffer_print(output, "STAT version %s\r\n", SERVER_VERSION);
    add_stat(output, "pointer_size", 8 * sizeof(void *));
    add_seconds(output, "rusage_user", usage.ru_utime);
    add_seconds(output, "rusage_system", usage.ru_stime);
    buffer_print(output, "STAT event_loop %s\r\n", settings.event_loop);
    add_stat(output, "threads", settings.threads);
    add_stat(output, "max_connections", settings.most_connections);
    add_stat(output, "curr_connections", settings.connections);
    add_stat(output, "limit_maxbytes", settings.memory_limit);
    add_stat(output, "bytes", shards_bytes());
    add_stat(output, "curr_items", shards_items());
    for (enum counter counter = 0; counter < COUNTERS; counter++)
        add_stat(output, counter_name(counter), counter_total(counter));
}

static void write_heap(struct buffer *output)
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    add_stat(output, "kgc_max_heap_bytes", stats.max_heap_bytes);
    add_stat(output, "kgc_heap_bytes", stats.heap_bytes);
    add_stat(output, "kgc_live_bytes", stats.live_bytes);
    add_stat(output, "kgc_allocated_bytes", stats.allocated_bytes);
    add_stat(output, "kgc_moved_bytes", stats.moved_bytes);
    add_stat(output, "kgc_minor_cycles", stats.minor_cycles);
    add_stat(output, "kgc_major_cycles", stats.major_cycles);
    add_stat(output, "kgc_private_collections", stats.private_collections);
}

static void write_delays(struct buffer *output)
{
    static const char *const names[] = {
        [KGC_DELAY_HANDSHAKE] = "handshake", [KGC_DELAY_PACING] = "pacing",
        [KGC_DELAY_COMMIT] = "commit",       [KGC_DELAY_STALL] = "stall",
        [KGC_DELAY_PAUSE] = "pause",         [KGC_DELAY_BARRIER] = "barrier",
        [KGC_DELAY_PAGE_WAIT] = "page_wait", [KGC_DELAY_PRIVATE] = "private"};
    for (kgc_delay kind = 0; kind < LENGTH(names); kind++) {
        kgc_histogram delays;
        if (kgc_get_delays(kind, &delays, sizeof delays) != 0)
            continue;
        buffer_print(output, "STAT kgc_%s_delays %" PRIu64 "\r\n", names[kind], delays.count);
        buffer_print(output, "STAT kgc_%s_max_ns %" PRIu64 "\r\n", names[kind],
                     kgc_histogram_percentile(&delays, NULL, 100));
    }
}

static void write_metrics(struct buffer *output)
{
    /* The text may grow between one call and the next. */
    for (size_t length = 0; buffer_reserve(output, length + 1);) {
        size_t room = output->capacity - output->end;
        length = kgc_write_metrics(output->bytes + output->end, room);
        if (length < room) {
            output->end += length;
            return;
        }
    }
}

static void write_settings(struct buffer *output)
{
    add_stat(output, "maxbytes", settings.memory_limit);
    add_stat(output, "maxconns", settings.most_connections);
    add_stat(output, "tcpport", settings.port);
    add_stat(output, "verbosity", settings.verbosity);
    add_stat(output, "num_threads", settings.threads);
    add_stat(output, "item_size_max", settings.largest_value);
}

const char *write_stats(struct buffer *output, struct text topic)
{
    if (topic.length == 0) {
        write_server(output);
        write_heap(output);
        write_delays(output);
    } else if (text_is(topic, "metrics")) {
        write_metrics(output);
    } else if (text_is(topic, "settings")) {
        write_settings(output);
    } else if (text_is(topic, "reset")) {
        counters_reset();
        return "RESET";
    } else if (!text_is(topic, "items") && !text_is(topic, "slabs")) {
        /* Monitors ask for those two, which list slab classes. There are none. */
        return "ERROR";
    }
    return "END";
}
