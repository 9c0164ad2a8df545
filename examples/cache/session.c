#include "session.h"

#include "clock.h"
#include "counters.h"
#include "settings.h"
#include "stats.h"
#include "store.h"

enum { BINARY_PROTOCOL_MAGIC = 0x80 };

static void add_line(struct buffer *output, const char *line)
{
    buffer_add(output, text_of(line));
    buffer_add(output, text_of("\r\n"));
}

/* noreply silences errors too: the client would take one for the answer to its next request. */
static void reply(struct session *session, const struct request *request, const char *line)
{
    if (!request->noreply)
        add_line(&session->output, line);
}

static bool is_output_full(const struct session *session)
{
    return buffer_text(&session->output).length >= OUTPUT_LIMIT || session->output.has_failed;
}

static void add_field(struct buffer *output, uint64_t number)
{
    buffer_add(output, text_of(" "));
    buffer_add_number(output, number);
}

static void add_item(struct buffer *output, const struct item *item, bool with_version)
{
    buffer_add(output, text_of("VALUE "));
    buffer_add(output, item_key(item));
    add_field(output, item->flags);
    add_field(output, item->value_length);
    if (with_version)
        add_field(output, item->version);
    buffer_add(output, text_of("\r\n"));
    buffer_add(output, item_value(item));
    buffer_add(output, text_of("\r\n"));
}

static const struct item *get(struct text key)
{
    const struct item *item = store_get(key);
    count(CMD_GET, 1);
    count(item ? GET_HITS : GET_MISSES, 1);
    return item;
}

static const struct item *touch(struct text key, int64_t seconds)
{
    const struct item *item = store_touch(key, deadline_of(seconds));
    count(CMD_TOUCH, 1);
    count(item ? TOUCH_HITS : TOUCH_MISSES, 1);
    return item;
}

/* Returns false if the output filled up first. The next call goes on from there. */
static bool retrieve(struct session *session, const struct request *request)
{
    enum command command = request->command;
    struct text rest = text_after(request->key, session->keys_served);
    for (struct text key; (key = take_word(&rest)).length > 0;) {
        if (is_output_full(session))
            return false;
        const struct item *item =
            command == GAT || command == GATS ? touch(key, request->seconds) : get(key);
        if (item)
            add_item(&session->output, item, command == GETS || command == GATS);
        session->keys_served = request->key.length - rest.length;
    }
    session->keys_served = 0;
    add_line(&session->output, "END");
    return true;
}

static void report(struct session *session, const struct request *request, enum outcome outcome)
{
    static const char *const lines[] = {
        [DONE] = "STORED",
        [NOT_STORED] = "NOT_STORED",
        [EXISTS] = "EXISTS",
        [NOT_FOUND] = "NOT_FOUND",
        [NOT_A_NUMBER] = "CLIENT_ERROR cannot increment or decrement non-numeric value",
        [TOO_LARGE] = "SERVER_ERROR object too large for cache",
        [NO_MEMORY] = "SERVER_ERROR out of memory storing object",
    };
    if (outcome == TOO_LARGE || outcome == NO_MEMORY) {
        count(outcome == TOO_LARGE ? STORE_TOO_LARGE : STORE_NO_MEMORY, 1);
        /* The client has a newer value, so the old one must not be served. */
        if (request->command == SET)
            store_delete(request->key);
    }
    reply(session, request, lines[outcome]);
}

static void put(struct session *session, const struct request *request, struct text data)
{
    struct text value = {data.bytes, request->data_length - 2};
    count(CMD_SET, 1);
    if (memcmp(value.bytes + value.length, "\r\n", 2) != 0) {
        reply(session, request, "CLIENT_ERROR bad data chunk");
        return;
    }
    enum outcome outcome = store_put(request, value);
    if (request->command == CAS && outcome != NO_MEMORY)
        count(outcome == DONE ? CAS_HITS : outcome == EXISTS ? CAS_BADVAL : CAS_MISSES, 1);
    report(session, request, outcome);
}

static void adjust(struct session *session, const struct request *request)
{
    uint64_t result;
    enum outcome outcome = store_adjust(request, &result);
    if (outcome == NOT_FOUND)
        count(request->command == INCR ? INCR_MISSES : DECR_MISSES, 1);
    if (outcome != DONE) {
        report(session, request, outcome);
        return;
    }
    count(request->command == INCR ? INCR_HITS : DECR_HITS, 1);
    if (!request->noreply)
        buffer_add_number(&session->output, result);
    reply(session, request, "");
}

static void delete_key(struct session *session, const struct request *request)
{
    bool was_there = store_delete(request->key);
    count(was_there ? DELETE_HITS : DELETE_MISSES, 1);
    reply(session, request, was_there ? "DELETED" : "NOT_FOUND");
}

/* Returns false if the request is unfinished. */
static bool execute(struct session *session, const struct request *request, struct text data)
{
    switch (request->command) {
    case GET ... GATS:
        return retrieve(session, request);
    case SET ... CAS:
        put(session, request, data);
        break;
    case DELETE:
        delete_key(session, request);
        break;
    case INCR:
    case DECR:
        adjust(session, request);
        break;
    case TOUCH:
        reply(session, request, touch(request->key, request->seconds) ? "TOUCHED" : "NOT_FOUND");
        break;
    case FLUSH_ALL:
        store_flush(request->seconds > 0 ? deadline_of(request->seconds) : 0);
        count(CMD_FLUSH, 1);
        reply(session, request, "OK");
        break;
    case STATS:
        add_line(&session->output, write_stats(&session->output, request->key));
        break;
    case VERSION:
        reply(session, request, "VERSION " SERVER_VERSION);
        break;
    case VERBOSITY:
        settings.verbosity = request->number;
        reply(session, request, "OK");
        break;
    case QUIT:
        session->has_ended = true;
        break;
    }
    return true;
}

/* A value waits in the input until it is whole, so a half-sent one takes nothing from the heap. */
static size_t serve_line(struct session *session, struct text input, size_t line_length)
{
    bool has_return = line_length > 1 && input.bytes[line_length - 2] == '\r';
    struct request request =
        parse_request((struct text){input.bytes, line_length - 1 - has_return});
    struct text data = text_after(input, line_length);
    if (request.error)
        reply(session, &request, request.error);
    else if (request.data_length > settings.largest_value + 2)
        report(session, &request, TOO_LARGE);
    else if (data.length >= request.data_length && execute(session, &request, data))
        return line_length + request.data_length;
    else
        return 0;
    session->to_skip = request.data_length;
    return line_length;
}

/* Returns how much of the input it is done with. */
static size_t step(struct session *session, struct text input)
{
    if (session->to_skip > 0) {
        size_t skipped = input.length < session->to_skip ? input.length : session->to_skip;
        session->to_skip -= skipped;
        return skipped;
    }
    size_t searched = input.length < LONGEST_LINE ? input.length : LONGEST_LINE;
    const char *end = memchr(input.bytes, '\n', searched);
    if (session->is_in_long_line) {
        /* Closing any sooner would reset a client that has yet to read the error. Going on would
         * risk taking a value for commands. */
        session->has_ended = end != NULL;
        return searched;
    }
    if ((unsigned char)input.bytes[0] == BINARY_PROTOCOL_MAGIC) {
        add_line(&session->output, "CLIENT_ERROR the binary protocol is not supported");
        session->has_ended = true;
        return input.length;
    }
    if (end)
        return serve_line(session, input, (size_t)(end - input.bytes) + 1);
    if (searched < LONGEST_LINE)
        return 0;
    add_line(&session->output, "CLIENT_ERROR line too long");
    session->is_in_long_line = true;
    return searched;
}

void session_run(struct session *session)
{
    while (!session->has_ended && !is_output_full(session)) {
        struct text input = buffer_text(&session->input);
        size_t used = input.length > 0 ? step(session, input) : 0;
        if (used == 0)
            return;
        buffer_consume(&session->input, used);
    }
}

void session_free(struct session *session)
{
    buffer_free(&session->input);
    buffer_free(&session->output);
}
