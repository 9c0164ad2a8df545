#include "threads/satb_buffer.h"

#include <string.h>

PER_HEAP struct shared_filter log_filter;

PER_HEAP static struct pile published OWN_CACHE_LINE;

void log_change_filter(unsigned add, unsigned remove)
{
    store_release(&log_filter.bits, (log_filter.bits | add) & ~remove);
}

void log_publish_taken(struct segment *segment)
{
    if (segment)
        segment_push(&published, segment);
}

static void publish_segment(struct log *log)
{
    log_publish_taken(log->segment);
    store_relaxed(&log->segment, NULL);
}

void log_append(struct log *log, uintptr_t object)
{
    uintptr_t *recent = &log->recent[(object / GRANULE ^ object / BLOCK) % RECENT_OBJECTS];
    if (*recent == object)
        return;
    *recent = object;
    log->has_recent = true;
    if (!log->segment)
        store_relaxed(&log->segment, segment_new());
    if (!log->segment) {
        note_lost_work();
        return;
    }
    log->segment->words[log->segment->count++] = object;
    if (log->segment->count == SEGMENT_WORDS)
        publish_segment(log);
}

void log_publish(struct log *log)
{
    log_publish_taken(log->segment);
    log_forget(log);
}

void log_forget(struct log *log)
{
    store_relaxed(&log->segment, NULL);
    if (log->has_recent)
        memset(log->recent, 0, sizeof log->recent);
    log->has_recent = false;
}

struct segment *log_take_published(void)
{
    return segment_pop(&published);
}
