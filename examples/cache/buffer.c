#include "buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* One large value must not leave its connection large for ever. */
enum { FIRST_CAPACITY = 16 << 10, LARGEST_KEPT = 128 << 10 };

bool buffer_reserve(struct buffer *buffer, size_t count)
{
    if (buffer->capacity - buffer->end < count && buffer->start > 0) {
        buffer->end -= buffer->start;
        memmove(buffer->bytes, buffer->bytes + buffer->start, buffer->end);
        buffer->start = 0;
    }
    if (buffer->capacity - buffer->end >= count)
        return true;

    size_t capacity = buffer->capacity ? buffer->capacity : FIRST_CAPACITY;
    while (capacity - buffer->end < count)
        capacity *= 2;
    char *bytes = realloc(buffer->bytes, capacity);
    if (!bytes) {
        buffer->has_failed = true;
        return false;
    }
    buffer->bytes = bytes;
    buffer->capacity = capacity;
    return true;
}

void buffer_add(struct buffer *buffer, struct text text)
{
    if (text.length == 0 || !buffer_reserve(buffer, text.length))
        return;
    memcpy(buffer->bytes + buffer->end, text.bytes, text.length);
    buffer->end += text.length;
}

void buffer_add_number(struct buffer *buffer, uint64_t number)
{
    struct digits digits;
    buffer_add(buffer, format_number(number, &digits));
}

void buffer_print(struct buffer *buffer, const char *format, ...)
{
    char *string;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&string, format, arguments);
    va_end(arguments);
    if (length < 0) {
        buffer->has_failed = true;
        return;
    }
    buffer_add(buffer, (struct text){string, (size_t)length});
    free(string);
}

void buffer_consume(struct buffer *buffer, size_t count)
{
    buffer->start += count;
    if (buffer->start < buffer->end)
        return;
    buffer->start = buffer->end = 0;
    if (buffer->capacity > LARGEST_KEPT)
        buffer_free(buffer);
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->bytes);
    *buffer = (struct buffer){.has_failed = buffer->has_failed};
}
