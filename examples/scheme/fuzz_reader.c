/* A libFuzzer entry for the reader and the printer. Link it with every file here but main.c.
 * Any bytes must give data or a Scheme error, and a datum must survive writing and reading. */
#include "scheme.h"

#include <stdlib.h>
#include <string.h>

/* Small, so that short inputs reach the limit. */
enum { STACK_BYTES = 512 << 10 };

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

static value read_one(void *source)
{
    return read_datum(source);
}

static value round_trip(void *datum)
{
    struct text first, second;
    start_text(&first);
    start_text(&second);
    print(&first, datum, STYLE_WRITE);
    struct source source = {first.bytes, first.bytes + first.length, 0, NULL};
    print(&second, read_datum(&source), STYLE_WRITE);
    if (read_datum(&source) != END_OF_FILE || strcmp(first.bytes, second.bytes) != 0)
        abort();
    return TRUE;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    static bool has_started;
    struct context context;
    enter_context(&context, STACK_BYTES);
    if (!has_started) {
        if (kgc_init("max_heap=256m"))
            abort();
        start_heap();
        start_symbols();
        has_started = true;
    }
    struct source source = {(const char *)bytes, (const char *)bytes + size, 1, NULL};
    struct failure failure;
    for (value datum; (datum = attempt(read_one, &source, &failure)) && datum != END_OF_FILE;)
        if (!attempt(round_trip, datum, &failure) && failure.raised)
            abort(); /* only running out of stack is an excuse */
    return 0;
}
