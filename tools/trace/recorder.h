/* Loads the BPF programs, and gathers their events. There is one recorder. */
#ifndef KGC_TRACE_RECORDER_H
#define KGC_TRACE_RECORDER_H

#include "options.h"
#include "recording.h"
#include "target.h"

/* Exits, saying what is needed, if the kernel refuses. */
void recorder_start(const struct options *options, const struct target *target);
/* Readable when recorder_drain should not wait for its usual turn. */
int recorder_descriptor(void);
/* Takes the waiting events, and attaches to new code. Returns false once there is no more room. */
bool recorder_drain(void);
/* To be called whenever the command has stopped, also after the trace. If the recorder stopped it
 * to look for probes, it does so and lets it go on. */
void recorder_note_stop(void);
struct recording *recorder_finish(void);
/* Takes the programs out of the kernel, which is slow. */
void recorder_detach(void);

#endif
