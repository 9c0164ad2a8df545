/* One client's conversation, from a buffer of requests to a buffer of replies. It does no I/O. */
#ifndef CACHE_SESSION_H
#define CACHE_SESSION_H

#include "buffer.h"

enum {
    LONGEST_LINE = 1 << 20,
    /* No request or key is begun while this much waits to be sent. */
    OUTPUT_LIMIT = 64 << 10
};

/* All zeros make a new one. It holds no pointer into the heap, so it may be malloc'd. */
struct session {
    struct buffer input, output;
    size_t to_skip;     /* what is still to come of a value that was refused */
    size_t keys_served; /* the bytes of its list that an unfinished retrieval has got through */
    bool is_in_long_line;
    bool has_ended; /* send the output, and close */
};

/* Serves requests until the input holds no whole one, the output is full or the session ends. */
void session_run(struct session *session);
void session_free(struct session *session);

#endif
