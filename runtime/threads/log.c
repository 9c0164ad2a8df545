#include "threads/log.h"

struct shared_filter log_filter;

static struct pile published OWN_CACHE_LINE;

void log_change_filter(unsigned add, unsigned remove)
{
    store_release(&log_filter.bits, (log_filter.bits | add) & ~remove);
}

void log_append(struct log *log, uintptr_t object)
{
    if (!log->segment && !(log->segment = segment_new())) {
        note_lost_work();
        return;
    }
    log->segment->words[log->segment->count++] = object;
    if (log->segment->count == SEGMENT_WORDS)
        log_publish(log);
}

void log_publish(struct log *log)
{
    if (log->segment)
        segment_push(&published, log->segment);
    log->segment = NULL;
}

struct segment *log_take_published(void)
{
    return segment_pop(&published);
}
