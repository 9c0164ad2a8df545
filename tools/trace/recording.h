/* All that a trace gathered. */
#ifndef KGC_TRACE_RECORDING_H
#define KGC_TRACE_RECORDING_H

#include "events.h"
#include "support.h"

struct span {
    uint64_t start, end;
};

struct recording {
    int pid;
    struct span span;
    uint64_t wall_start; /* CLOCK_REALTIME at span.start */
    ARRAY(struct event) events;
    ARRAY(struct span) own_stops; /* when kgc-trace held the process, to look for probes */
    uint64_t dropped;
    bool lacks_probes;    /* some could not be attached */
    bool is_full;         /* --max-events ended it */
    uint64_t probes_at;   /* when kgc's probes were attached, or 0 */
    bool has_late_probes; /* their code may have run before that */
};

#endif
