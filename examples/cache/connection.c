#include "connection.h"

#include "counters.h"
#include "settings.h"

#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum { SMALLEST_RECEIVE = 8 << 10 };

static enum step plan(struct connection *connection)
{
    struct session *session = &connection->session;
    struct buffer *input = &session->input, *output = &session->output;
    if (buffer_text(output).length == 0)
        session_run(session);
    if (output->has_failed)
        return CLOSE;
    if (buffer_text(output).length > 0) {
        connection->bytes = output->bytes + output->start;
        connection->length = buffer_text(output).length;
        return SEND;
    }
    if (session->has_ended || !buffer_reserve(input, SMALLEST_RECEIVE))
        return CLOSE;
    connection->bytes = input->bytes + input->end;
    connection->length = input->capacity - input->end;
    return RECEIVE;
}

struct connection *connection_open(struct connections *list, int socket)
{
    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection || plan(connection) != RECEIVE) {
        free(connection);
        release_socket(socket);
        return NULL;
    }
    connection->socket = socket;
    connection->step = RECEIVE;
    LIST_INSERT_HEAD(list, connection, link);
    if (settings.verbosity > 0)
        warnx("connection %d opened", socket);
    return connection;
}

void connection_advance(struct connection *connection, ssize_t result)
{
    if (result == -EINTR || result == -EAGAIN)
        return;
    if (result <= 0) {
        connection->step = CLOSE;
        return;
    }
    if (connection->step == RECEIVE)
        connection->session.input.end += (size_t)result;
    else
        buffer_consume(&connection->session.output, (size_t)result);
    count(connection->step == RECEIVE ? BYTES_READ : BYTES_WRITTEN, (uint64_t)result);
    connection->step = plan(connection);
}

void connection_close(struct connection *connection)
{
    if (settings.verbosity > 0)
        warnx("connection %d closed", connection->socket);
    LIST_REMOVE(connection, link);
    release_socket(connection->socket);
    session_free(&connection->session);
    free(connection);
}

void release_socket(int socket)
{
    settings.connections--;
    close(socket);
}
