/* What the command line chose, and what else all threads share about the server. */
#ifndef CACHE_SETTINGS_H
#define CACHE_SETTINGS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Clients read it to learn what they may send: this is the first memcached with gat and gats. */
#define SERVER_VERSION "1.5.3-kgc"

enum { MOST_ADDRESSES = 16, MOST_THREADS = 256 };

extern struct settings {
    const char *addresses[MOST_ADDRESSES];
    size_t address_count;
    unsigned port;
    size_t memory_limit;
    size_t largest_value;
    unsigned threads;
    unsigned most_connections;
    _Atomic uint64_t verbosity;
    bool never_evicts;
    bool is_daemon;
    bool locks_memory;
    bool dumps_core;
    const char *user;     /* or NULL */
    const char *pid_file; /* or NULL */

    const char *event_loop;
    int64_t started_ms;
    _Atomic unsigned connections;
} settings;

/* Exits after -h or -V, and with status 2 after a mistake. */
void read_command_line(int argc, char **argv);

#endif
