/* A port is a stdio stream. ports.c makes and closes them, and io.c and binary_io.c read and
 * write. */
#ifndef SCHEME_PORT_H
#define SCHEME_PORT_H

#include "scheme.h"

#include <stdio.h>

struct port {
    struct head head;
    bool is_input, is_binary, is_in_memory;
    pthread_mutex_t lock; /* for the rest */
    FILE *file;           /* NULL once it is closed */
    char *buffer; /* from malloc: the line being read, or all that a port in memory was given */
    size_t size;
    size_t external_bytes; /* that kgc has been told of */
    struct source source;
};

void start_ports(void);
value open_file(value name, bool is_input);
void close_port(value port);
/* The port that is args[index], or else the current one: of either kind, textual, or binary. */
struct port *any_port_argument(size_t count, value *args, size_t index, bool is_input);
struct port *port_argument(size_t count, value *args, size_t index, bool is_input);
struct port *binary_port_argument(size_t count, value *args, size_t index, bool is_input);
/* Runs function(port, data) in kgc_call_blocking, on an open port whose lock the caller holds. The
 * function returns false, with errno set, to raise an error. */
void use_stream(struct port *port, bool (*function)(struct port *, void *), void *data);
void count_external_bytes(struct port *port, size_t bytes);
bool read_next_line(struct source *source);

value read_from_port(struct port *port);
/* Forgets the rest of the line that is being read. */
void discard_line(struct port *port);
value write_value(struct port *port, value v, enum style style);
value flush_port(struct port *port);

#endif
