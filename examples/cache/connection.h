/* A socket and its session. It either sends or receives, never both: a client that does not read
 * its replies is not read from, which bounds its buffers. */
#ifndef CACHE_CONNECTION_H
#define CACHE_CONNECTION_H

#include "session.h"

#include <sys/queue.h>
#include <sys/types.h>

enum step { RECEIVE, SEND, CLOSE };

struct connection {
    int socket;
    /* What the event loop is to do next, and with which bytes. */
    enum step step;
    char *bytes;
    size_t length;

    struct session session;
    LIST_ENTRY(connection) link;
};

LIST_HEAD(connections, connection);

/* Its first step is RECEIVE. Without memory it closes the socket and returns NULL. */
struct connection *connection_open(struct connections *list, int socket);
/* Takes the bytes that the step moved, or a negative errno, and works out the next step. */
void connection_advance(struct connection *connection, ssize_t result);
void connection_close(struct connection *connection);
/* Closes a socket that is counted in settings.connections. */
void release_socket(int socket);

#endif
