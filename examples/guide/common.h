/* What both versions of the service share. It stands for the libraries that a real service uses,
 * and knows nothing of kgc. */
#ifndef GUIDE_COMMON_H
#define GUIDE_COMMON_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

enum { KEY_SIZE = 32, LINE_SIZE = 4096 };

struct request {
    enum { INVALID, PUT, GET, ARCHIVE } verb;
    char key[KEY_SIZE];
    unsigned long lifetime_ms; /* 0 is for ever */
    const char *text;          /* in `line`, with its newline */
    char line[LINE_SIZE];
};

/* Listens on loopback, at the port that the one argument names, and prints the port. 0 takes a
 * free one. Exits on failure. */
int listen_or_exit(int argc, char **argv);

/* Waits for a connection. Its replies are written to its descriptor. */
FILE *accept_connection(int listener);

/* Returns false at the end of the connection. */
bool read_request(FILE *connection, struct request *request);

void reply(FILE *connection, const char *text);

/* Appends to notes.gz, in the current directory. */
bool append_to_archive(const char *text);

/* Has another thread call callback(data) after a delay. */
bool call_later(unsigned long delay_ms, void (*callback)(void *), void *data);

uint32_t hash(const char *key);

#endif
