/* A queue of bytes. It is malloc'd, since io_uring uses it while no local points to it. */
#ifndef CACHE_BUFFER_H
#define CACHE_BUFFER_H

#include "text.h"

/* All zeros make an empty one. */
struct buffer {
    char *bytes;
    size_t start, end, capacity;
    bool has_failed; /* memory ran out, so the contents are incomplete */
};

static inline struct text buffer_text(const struct buffer *buffer)
{
    return (struct text){buffer->bytes ? buffer->bytes + buffer->start : "",
                         buffer->end - buffer->start};
}

/* Makes room for `count` more bytes at `end`. */
bool buffer_reserve(struct buffer *buffer, size_t count);
void buffer_add(struct buffer *buffer, struct text text);
void buffer_add_number(struct buffer *buffer, uint64_t number);
__attribute__((format(printf, 2, 3))) void buffer_print(struct buffer *buffer, const char *format,
                                                        ...);
void buffer_consume(struct buffer *buffer, size_t count);
void buffer_free(struct buffer *buffer);

#endif
