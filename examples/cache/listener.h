/* The listening sockets. */
#ifndef CACHE_LISTENER_H
#define CACHE_LISTENER_H

/* Exits if an address cannot be had. A port of 0 in the settings becomes the one that it got. */
void listener_open(void);
/* Hands connections to the workers until the descriptor `stop` is readable, and then closes. */
void listener_run(int stop);

#endif
