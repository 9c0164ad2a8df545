/* Parses one line of memcached's text protocol. It has no state, and touches only its arguments. */
#ifndef CACHE_REQUEST_H
#define CACHE_REQUEST_H

#include "text.h"

enum { LONGEST_KEY = 250 };

enum command {
    GET,
    GETS,
    GAT,
    GATS,
    SET,
    ADD,
    REPLACE,
    APPEND,
    PREPEND,
    CAS,
    DELETE,
    INCR,
    DECR,
    TOUCH,
    FLUSH_ALL,
    STATS,
    VERSION,
    VERBOSITY,
    QUIT
};

struct request {
    const char *error; /* the reply to a line that is wrong, or NULL */
    enum command command;
    struct text key; /* the whole list for the retrievals, and the topic for stats */
    uint32_t flags;
    int64_t seconds; /* of expiry or delay, for deadline_of */
    uint64_t number; /* the version for cas, the amount for incr and decr, or the verbosity */
    /* The value that follows the line, with its CR LF. A wrong line may have one too. */
    size_t data_length;
    bool noreply;
};

/* `line` comes without its end, and the result points into it. */
struct request parse_request(struct text line);

#endif
