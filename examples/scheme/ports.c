/* Opening and closing ports. A finalizer closes one that the program has dropped. */
#include "port.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

KGC_DEFINE_TYPE(port_type, struct port);

/* What stdio takes for a stream, roughly. */
enum { STREAM_BYTES = 8192 };

static kgc_handle *input, *output, *errors;

/* The pacer cannot see malloc's memory, and without this would let dead ports pile up. */
void count_external_bytes(struct port *port, size_t bytes)
{
    kgc_add_external_bytes((ptrdiff_t)bytes);
    port->external_bytes += bytes;
}

struct stream_call {
    bool (*function)(struct port *, void *);
    struct port *port;
    void *data;
};

static void *call_stream(void *data)
{
    struct stream_call *call = data;
    errno = EIO;
    return (void *)(intptr_t)(call->function(call->port, call->data) ? 0 : errno);
}

/* The port's plain data stays usable in the blocking call, because this frame points to it. */
static int call_blocking(struct port *port, bool (*function)(struct port *, void *), void *data)
{
    return (int)(intptr_t)kgc_call_blocking(call_stream,
                                            &(struct stream_call){function, port, data});
}

void use_stream(struct port *port, bool (*function)(struct port *, void *), void *data)
{
    if (!port->file)
        fail(NULL, "the port is closed");
    int error = call_blocking(port, function, data);
    if (error)
        fail(NULL, "%s", strerror(error));
}

/* The standard streams stay open for the interpreter's own messages. */
static bool close_stream(struct port *port, void *unused)
{
    (void)unused;
    FILE *file = port->file;
    port->file = NULL;
    port->source.at = port->source.end;
    return !(file == stdin || file == stdout || file == stderr ? fflush(file) : fclose(file));
}

static void finalize_port(void *object, void *data)
{
    struct port *port = object;
    if (port->file)
        call_blocking(port, close_stream, data);
    free(port->buffer);
    kgc_add_external_bytes(-(ptrdiff_t)port->external_bytes);
}

static struct port *make_port(const char *name, bool is_input)
{
    kgc_run_finalizers(SIZE_MAX);
    struct port *port = with_head(kgc_new_fixed(&port_type), KIND_PORT, 0);
    pthread_mutex_init(&port->lock, NULL);
    port->is_input = is_input;
    port->is_in_memory = !name;
    port->source.refill = read_next_line;
    if (name && is_input)
        port->source.place = place_of_file(intern(name, strlen(name)));
    finalize_with(port, finalize_port);
    count_external_bytes(port, STREAM_BYTES);
    return port;
}

static kgc_handle *standard_port(FILE *file, const char *name)
{
    struct port *port = make_port(name, file == stdin);
    port->file = file;
    return allocated(kgc_handle_new(port));
}

void start_ports(void)
{
    input = standard_port(stdin, "stdin");
    output = standard_port(stdout, "stdout");
    errors = standard_port(stderr, "stderr");
}

#define CURRENT_PORT(id, name)                                                                     \
    PRIMITIVE(id, name, 0, 0)                                                                      \
    {                                                                                              \
        return parameter_value(from_primitive(&id##_primitive), kgc_handle_get(id));               \
    }

CURRENT_PORT(input, "current-input-port")
CURRENT_PORT(output, "current-output-port")
CURRENT_PORT(errors, "current-error-port")

struct port *any_port_argument(size_t count, value *args, size_t index, bool is_input)
{
    value v = count > index ? args[index] : is_input ? scheme_input(0, 0) : scheme_output(0, 0);
    struct port *port = expect(v, KIND_PORT);
    if (port->is_input != is_input)
        fail(NULL, "expected an %s port", is_input ? "input" : "output");
    return port;
}

struct port *port_argument(size_t count, value *args, size_t index, bool is_input)
{
    struct port *port = any_port_argument(count, args, index, is_input);
    if (port->is_binary)
        fail(NULL, "expected a textual port");
    return port;
}

struct port *binary_port_argument(size_t count, value *args, size_t index, bool is_input)
{
    struct port *port = any_port_argument(count, args, index, is_input);
    if (!port->is_binary)
        fail(NULL, "expected a binary port");
    return port;
}

static NORETURN void fail_for_file(value name, int error)
{
    self->error_class = FILE_ERROR;
    fail(name, "%s:", strerror(error));
}

static void add_file_name(struct text *path, value name)
{
    start_text(path);
    add_string(path, expect(name, KIND_STRING));
    if (strlen(path->bytes) != path->length)
        fail(name, "a file's name cannot hold a null character:");
}

static bool open_stream(struct port *port, void *path)
{
    port->file = fopen(path, port->is_input ? "re" : "we");
    return port->file;
}

value open_file(value name, bool is_input)
{
    struct text path;
    add_file_name(&path, name);
    struct port *port = make_port(path.bytes, is_input);
    int error = call_blocking(port, open_stream, path.bytes);
    if (error == EMFILE || error == ENFILE) {
        collect_and_finalize();
        error = call_blocking(port, open_stream, path.bytes);
    }
    if (error)
        fail_for_file(name, error);
    return port;
}

PRIMITIVE(open_input_file, "open-input-file", 1, 1)
{
    return open_file(args[0], true);
}

PRIMITIVE(open_output_file, "open-output-file", 1, 1)
{
    return open_file(args[0], false);
}

/* For a port that no other thread has seen. */
static value as_binary(struct port *port)
{
    port->is_binary = true;
    return port;
}

PRIMITIVE(open_binary_input_file, "open-binary-input-file", 1, 1)
{
    return as_binary(open_file(args[0], true));
}

PRIMITIVE(open_binary_output_file, "open-binary-output-file", 1, 1)
{
    return as_binary(open_file(args[0], false));
}

/* The stream keeps the addresses of two members, which is safe because a port is fixed. */
PRIMITIVE(open_output_string, "open-output-string", 0, 0)
{
    struct port *port = make_port(NULL, false);
    port->file = allocated(open_memstream(&port->buffer, &port->size));
    return port;
}

PRIMITIVE(open_output_bytevector, "open-output-bytevector", 0, 0)
{
    return as_binary(scheme_open_output_string(0, NULL));
}

static struct port *open_copy(const void *bytes, size_t length)
{
    struct port *port = make_port(NULL, true);
    port->file = allocated(fmemopen(NULL, length + 1, "w+"));
    count_external_bytes(port, length);
    fwrite(bytes, 1, length, port->file);
    rewind(port->file);
    return port;
}

PRIMITIVE(open_input_string, "open-input-string", 1, 1)
{
    struct text text;
    start_text(&text);
    add_string(&text, expect(args[0], KIND_STRING));
    return open_copy(text.bytes, text.length);
}

PRIMITIVE(open_input_bytevector, "open-input-bytevector", 1, 1)
{
    struct bytes bytes = expect_bytes(args[0], 0, NULL);
    return as_binary(open_copy(bytes.start, bytes.count));
}

static value take_output(void *object)
{
    struct port *port = object;
    if (!port->is_in_memory)
        fail(NULL, "expected a %s port", port->is_binary ? "bytevector" : "string");
    if (port->file && fflush(port->file))
        out_of_memory();
    return port->is_binary ? bytevector_of(port->buffer, port->size)
                           : string_from_utf8(port->buffer, port->size);
}

PRIMITIVE(get_output_string, "get-output-string", 1, 1)
{
    struct port *port = port_argument(count, args, 0, false);
    return with_lock(&port->lock, take_output, port);
}

PRIMITIVE(get_output_bytevector, "get-output-bytevector", 1, 1)
{
    struct port *port = binary_port_argument(count, args, 0, false);
    return with_lock(&port->lock, take_output, port);
}

static value close_if_open(void *port)
{
    if (((struct port *)port)->file)
        use_stream(port, close_stream, NULL);
    return UNSPECIFIED;
}

void close_port(value port)
{
    with_lock(&((struct port *)expect(port, KIND_PORT))->lock, close_if_open, port);
}

PRIMITIVE(close_port, "close-port", 1, 1)
{
    close_port(args[0]);
    return UNSPECIFIED;
}

static value is_open(void *port)
{
    return boolean(((struct port *)port)->file);
}

PRIMITIVE(is_open, "%port-open?", 1, 1)
{
    struct port *port = expect(args[0], KIND_PORT);
    return with_lock(&port->lock, is_open, port);
}

PREDICATE(is_port, "port?", is(v, KIND_PORT))
PREDICATE(is_binary_port, "binary-port?", is(v, KIND_PORT) && ((struct port *)v)->is_binary)
PREDICATE(is_input_port, "input-port?", is(v, KIND_PORT) && ((struct port *)v)->is_input)

PRIMITIVE(file_exists, "file-exists?", 1, 1)
{
    struct text path;
    add_file_name(&path, args[0]);
    return boolean(!access(path.bytes, F_OK));
}

PRIMITIVE(delete_file, "delete-file", 1, 1)
{
    struct text path;
    add_file_name(&path, args[0]);
    if (unlink(path.bytes))
        fail_for_file(args[0], errno);
    return UNSPECIFIED;
}
