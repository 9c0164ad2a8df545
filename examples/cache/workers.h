/* The threads that serve clients, each with an event loop. Only the main thread calls these. */
#ifndef CACHE_WORKERS_H
#define CACHE_WORKERS_H

#include <stdbool.h>

/* Exits if they cannot start. */
void workers_start(void);
/* Gives the socket to the next worker in turn. Returns false if none could take it. */
bool workers_take(int socket);
/* Returns when every connection is closed. */
void workers_stop(void);

#endif
