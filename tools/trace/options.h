/* The command line. */
#ifndef KGC_TRACE_OPTIONS_H
#define KGC_TRACE_OPTIONS_H

#include <stdint.h>
#include <sys/types.h>

struct options {
    char **command; /* or NULL */
    pid_t pid;      /* or 0 */
    const char *report_path, *timeline_path;
    uint64_t duration_ns, heartbeat_ns; /* or 0 */
    uint64_t shortest_ns;
    uint64_t worst;
    uint64_t buffer_bytes;
    uint64_t max_events;
    int is_verbose;
};

/* Exits after --help, --version or a mistake. */
struct options parse_options(int count, char **arguments);

#endif
