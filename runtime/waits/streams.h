/* stdio does not call read and write by name, but through a table that all its files share. */
#ifndef KGC_WAITS_STREAMS_H
#define KGC_WAITS_STREAMS_H

/* Makes those two entries waits. kgc must stay loaded afterwards. */
void stand_in_for_streams(void);

#endif
