#include "observe/text.h"

#include <stdarg.h>
#include <stdio.h>

void text_add(struct text *text, const char *format, ...)
{
    size_t room = excess(text->size, text->length);
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(room ? text->buffer + text->length : NULL, room, format, arguments);
    va_end(arguments);
    text->length += length > 0 ? (size_t)length : 0;
}

void text_add_ratio(struct text *text, uint64_t value, uint64_t unit, int places)
{
    uint64_t fraction = value % unit;
    for (int i = 0; i < places; i++)
        fraction *= 10;
    text_add(text, "%lu.%0*lu", value / unit, places, fraction / unit);
}
