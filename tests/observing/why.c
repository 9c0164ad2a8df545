#include "observing/why.h"

#include <fnmatch.h>
#include <stdarg.h>

void require_why(const void *object, int result, const char *format, ...)
{
    char pattern[2000];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(pattern, sizeof pattern, format, arguments);
    va_end(arguments);
    char *text = NULL;
    int answer = kgc_why_alive(object, &text);
    REQUIRE(answer == result && fnmatch(pattern, text, 0) == 0, "%d\n%s\nis not\n%s", answer, text,
            pattern);
    free(text);
}
