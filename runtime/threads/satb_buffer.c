#include "threads/satb_buffer.h"

#include <string.h>

PER_HEAP struct shared_filter satb_filter;

PER_HEAP static struct atomic_stack published OWN_CACHE_LINE;

void satb_change_filter(unsigned add, unsigned remove)
{
    store_release(&satb_filter.bits, (satb_filter.bits | add) & ~remove);
}

void satb_publish_taken(struct segment *segment)
{
    if (segment)
        segment_push(&published, segment);
}

static void publish_segment(struct satb_buffer *buffer)
{
    satb_publish_taken(buffer->segment);
    store_relaxed(&buffer->segment, NULL);
}

void satb_append(struct satb_buffer *buffer, uintptr_t object)
{
    uintptr_t *recent = &buffer->recent[(object / GRANULE ^ object / BLOCK) % RECENT_OBJECTS];
    if (*recent == object)
        return;
    *recent = object;
    buffer->has_recent = true;
    if (!buffer->segment)
        store_relaxed(&buffer->segment, segment_new());
    if (!buffer->segment) {
        note_lost_work();
        return;
    }
    buffer->segment->words[buffer->segment->count++] = object;
    if (buffer->segment->count == SEGMENT_WORDS)
        publish_segment(buffer);
}

void satb_publish(struct satb_buffer *buffer)
{
    satb_publish_taken(buffer->segment);
    satb_forget(buffer);
}

void satb_forget(struct satb_buffer *buffer)
{
    store_relaxed(&buffer->segment, NULL);
    if (buffer->has_recent)
        memset(buffer->recent, 0, sizeof buffer->recent);
    buffer->has_recent = false;
}

struct segment *satb_take_published(void)
{
    return segment_pop(&published);
}
