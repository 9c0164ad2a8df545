/* The lines of the log, in both formats. docs/observing.md describes them. */
#ifndef KGC_OBSERVE_LOG_LINES_H
#define KGC_OBSERVE_LOG_LINES_H

#include "observe/text.h"
#include "policy/cycle_record.h"
#include "policy/settings.h"

/* Within PIPE_BUF, so the lines of processes that share a pipe do not mingle. */
enum { LONGEST_LINE = 1024 };

struct cycle_entry {
    kgc_cycle cycle;
    uint64_t ended_at; /* from wall_clock_ns */
    uint64_t heap_bytes;
    uint64_t phase_ns[PHASES];
};

void add_cycle_line(struct text *line, enum log_format format, const struct cycle_entry *entry);
void add_dropped_line(struct text *line, enum log_format format, uint64_t total);

#endif
