/* Reading and writing bytes. The stream works on the bytevector itself, which stays in place
 * during the blocking call because a local points to it. */
#include "port.h"

struct transfer {
    struct port *port;
    bool (*function)(struct port *, void *);
    struct bytes bytes; /* reading leaves the number that it got in `count` */
};

static bool get_bytes(struct port *port, void *data)
{
    struct bytes *bytes = data;
    size_t wanted = bytes->count;
    bytes->count = fread(bytes->start, 1, wanted, port->file);
    return bytes->count == wanted || feof(port->file);
}

static bool peek_at_byte(struct port *port, void *data)
{
    struct bytes *bytes = data;
    return get_bytes(port, bytes) && (!bytes->count || ungetc(*bytes->start, port->file) != EOF);
}

static bool put_bytes(struct port *port, void *data)
{
    struct bytes *bytes = data;
    return fwrite(bytes->start, 1, bytes->count, port->file) == bytes->count;
}

static value run_transfer(void *data)
{
    struct transfer *transfer = data;
    use_stream(transfer->port, transfer->function, &transfer->bytes);
    if (transfer->port->is_in_memory && !transfer->port->is_input)
        count_external_bytes(transfer->port, transfer->bytes.count);
    return UNSPECIFIED;
}

/* Returns how many bytes it moved. */
static size_t move_bytes(struct port *port, bool (*function)(struct port *, void *),
                         struct bytes bytes)
{
    struct transfer transfer = {port, function, bytes};
    with_lock(&port->lock, run_transfer, &transfer);
    return transfer.bytes.count;
}

static value next_byte(struct port *port, bool (*function)(struct port *, void *))
{
    uint8_t byte = 0;
    return move_bytes(port, function, (struct bytes){&byte, 1}) ? kgc_from_integer(byte)
                                                                : END_OF_FILE;
}

PRIMITIVE(read_u8, "read-u8", 0, 1)
{
    return next_byte(binary_port_argument(count, args, 0, true), get_bytes);
}

PRIMITIVE(peek_u8, "peek-u8", 0, 1)
{
    return next_byte(binary_port_argument(count, args, 0, true), peek_at_byte);
}

PRIMITIVE(read_bytevector, "read-bytevector", 1, 2)
{
    struct port *port = binary_port_argument(count, args, 1, true);
    size_t wanted = expect_index(args[0], SIZE_MAX);
    struct bytevector *room = make_bytevector(wanted);
    size_t got = move_bytes(port, get_bytes, (struct bytes){room->bytes, wanted});
    return got == wanted ? room : got ? bytevector_of(room->bytes, got) : END_OF_FILE;
}

PRIMITIVE(read_into, "read-bytevector!", 1, 4)
{
    struct bytes room = expect_bytes(args[0], count > 2 ? count - 2 : 0, args + 2);
    size_t got = move_bytes(binary_port_argument(count, args, 1, true), get_bytes, room);
    return got || !room.count ? kgc_from_integer((intptr_t)got) : END_OF_FILE;
}

PRIMITIVE(write_u8, "write-u8", 1, 2)
{
    uint8_t byte = expect_byte(args[0]);
    move_bytes(binary_port_argument(count, args, 1, false), put_bytes, (struct bytes){&byte, 1});
    return UNSPECIFIED;
}

PRIMITIVE(write_bytevector, "write-bytevector", 1, 4)
{
    struct bytes bytes = expect_bytes(args[0], count > 2 ? count - 2 : 0, args + 2);
    move_bytes(binary_port_argument(count, args, 1, false), put_bytes, bytes);
    return UNSPECIFIED;
}
