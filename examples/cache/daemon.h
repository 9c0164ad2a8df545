/* What a system service needs: -d, -u, -P, -r and -k. Each function exits if it fails. */
#ifndef CACHE_DAEMON_H
#define CACHE_DAEMON_H

/* Once the sockets are open, and before kgc or any thread starts. With -d it returns in a child,
 * and the parent exits once that is ready or has failed. */
void daemon_prepare(void);
/* Once the server can take requests. */
void daemon_announce_ready(void);

#endif
