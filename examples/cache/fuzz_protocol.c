/* A libFuzzer entry for the parser, the session and the store. docs/cache.md says how to build it.
 * It feeds its input whole and then in pieces, and requires the same replies. */
#include "clock.h"
#include "session.h"
#include "settings.h"
#include "shard.h"
#include "store.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void drain(struct session *session, struct buffer *replies)
{
    for (;;) {
        session_run(session);
        struct text output = buffer_text(&session->output);
        if (output.length == 0)
            return;
        require(output.length < 2 * OUTPUT_LIMIT + settings.largest_value);
        buffer_add(replies, output);
        buffer_consume(&session->output, output.length);
    }
}

static struct buffer converse(struct text input, size_t piece)
{
    require(shards_create(settings.memory_limit) == 0);
    store_flush(0); /* calls off one that an earlier input left waiting */
    struct session session = {0};
    struct buffer replies = {0};
    while (input.length > 0 && !session.has_ended) {
        size_t length = piece < input.length ? piece : input.length;
        buffer_add(&session.input, (struct text){input.bytes, length});
        input = text_after(input, length);
        drain(&session, &replies);
    }
    session_free(&session);
    store_sweep();
    require(shards_bytes() <= settings.memory_limit);
    require((shards_bytes() == 0) == (shards_items() == 0));
    shards_destroy();
    return replies;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    settings.memory_limit = 2 << 20;
    settings.largest_value = 1 << 10;
    struct text input = {(const char *)data, size};

    int64_t start = now_ms();
    struct buffer whole = converse(input, size);
    struct buffer pieces = converse(input, 1 + size % 7);
    /* The reply to `stats` differs each time, and an item may expire when the clock ticks. */
    require(memmem(data, size, "stats", 5) || now_ms() != start ||
            text_equals(buffer_text(&whole), buffer_text(&pieces)));
    buffer_free(&whole);
    buffer_free(&pieces);
    return 0;
}
