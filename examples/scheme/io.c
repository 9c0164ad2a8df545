/* Reading and writing. Each call holds its port's lock, so threads' output mixes only between
 * calls. */
#include "port.h"

#include <poll.h>

static bool get_line(struct port *port, void *unused)
{
    (void)unused;
    ssize_t length = getline(&port->buffer, &port->size, port->file);
    port->source.at = port->source.end = port->buffer;
    if (length > 0)
        port->source.end += length;
    return length > 0 || feof(port->file);
}

bool read_next_line(struct source *source)
{
    struct port *port = (struct port *)((char *)source - offsetof(struct port, source));
    if (port->file && feof(port->file))
        return false;
    use_stream(port, get_line, NULL);
    return source->at != source->end;
}

static value take_datum(void *source)
{
    self->error_class = READ_ERROR;
    value datum = read_datum(source);
    self->error_class = OTHER_ERROR;
    return datum;
}

static value peek_character(void *data)
{
    struct source *source = data;
    if (peek_byte(source) < 0)
        return END_OF_FILE;
    return character(decode_utf8(&(const char *){source->at}, source->end));
}

static value take_character(void *data)
{
    struct source *source = data;
    if (peek_byte(source) < 0)
        return END_OF_FILE;
    return character(*source->at == '\n' ? (uint32_t)take_byte(source)
                                         : decode_utf8(&source->at, source->end));
}

static value take_line(void *source)
{
    if (peek_byte(source) < 0)
        return END_OF_FILE;
    struct text text;
    start_text(&text);
    for (int byte; (byte = take_byte(source)) >= 0 && byte != '\n';)
        add_bytes(&text, &(char){(char)byte}, 1);
    return string_from_utf8(text.bytes, text.length);
}

static value skip_line(void *data)
{
    struct source *source = data;
    while (source->at != source->end)
        take_byte(source);
    return UNSPECIFIED;
}

value read_from_port(struct port *port)
{
    return with_lock(&port->lock, take_datum, &port->source);
}

void discard_line(struct port *port)
{
    with_lock(&port->lock, skip_line, &port->source);
}

#define INPUT(name, take)                                                                          \
    PRIMITIVE(take, name, 0, 1)                                                                    \
    {                                                                                              \
        struct port *port = port_argument(count, args, 0, true);                                   \
        return with_lock(&port->lock, take, &port->source);                                        \
    }

INPUT("read", take_datum)
INPUT("peek-char", peek_character)
INPUT("read-char", take_character)
INPUT("read-line", take_line)

/* stdio has no call that tells of buffered input, so this looks where getc_unlocked does. */
static value has_input(void *object)
{
    struct port *port = object;
    FILE *file = port->file;
    if (!file)
        fail(NULL, "the port is closed");
    return boolean(port->is_in_memory || port->source.at != port->source.end || feof(file) ||
                   file->_IO_read_ptr < file->_IO_read_end ||
                   poll(&(struct pollfd){.fd = fileno(file), .events = POLLIN}, 1, 0) > 0);
}

PRIMITIVE(is_char_ready, "char-ready?", 0, 1)
{
    struct port *port = port_argument(count, args, 0, true);
    return with_lock(&port->lock, has_input, port);
}

PRIMITIVE(is_u8_ready, "u8-ready?", 0, 1)
{
    struct port *port = binary_port_argument(count, args, 0, true);
    return with_lock(&port->lock, has_input, port);
}

PREDICATE(is_eof, "eof-object?", v == END_OF_FILE)

PRIMITIVE(eof, "eof-object", 0, 0)
{
    return END_OF_FILE;
}

struct output {
    struct port *port;
    struct text *text; /* NULL to flush */
};

static bool put_text(struct port *port, void *data)
{
    struct text *text = data;
    return text ? fwrite(text->bytes, 1, text->length, port->file) == text->length
                : !fflush(port->file);
}

static value send(void *data)
{
    struct output *output = data;
    use_stream(output->port, put_text, output->text);
    if (output->port->is_in_memory && output->text)
        count_external_bytes(output->port, output->text->length);
    return UNSPECIFIED;
}

static value write_text(struct port *port, struct text *text)
{
    return with_lock(&port->lock, send, &(struct output){port, text});
}

value flush_port(struct port *port)
{
    return write_text(port, NULL);
}

value write_value(struct port *port, value v, enum style style)
{
    struct text text;
    start_text(&text);
    print(&text, v, style);
    return write_text(port, &text);
}

PRIMITIVE(display, "display", 1, 2)
{
    return write_value(port_argument(count, args, 1, false), args[0], STYLE_DISPLAY);
}

PRIMITIVE(write, "write", 1, 2)
{
    return write_value(port_argument(count, args, 1, false), args[0], STYLE_WRITE);
}

PRIMITIVE(write_char, "write-char", 1, 2)
{
    value v = character(expect_character(args[0]));
    return write_value(port_argument(count, args, 1, false), v, STYLE_DISPLAY);
}

PRIMITIVE(write_string, "write-string", 1, 4)
{
    struct string *string = expect(args[0], KIND_STRING);
    struct range range = expect_range(string, count > 2 ? count - 2 : 0, args + 2);
    struct text text;
    start_text(&text);
    for (size_t i = 0; i < range.count; i++)
        add_character(&text, string->characters[range.start + i]);
    return write_text(port_argument(count, args, 1, false), &text);
}

PRIMITIVE(newline, "newline", 0, 1)
{
    return write_value(port_argument(count, args, 0, false), character('\n'), STYLE_DISPLAY);
}

PRIMITIVE(flush, "flush-output-port", 0, 1)
{
    return flush_port(any_port_argument(count, args, 0, false));
}
