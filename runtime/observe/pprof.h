/* The heap profile, in pprof's protocol buffer. Each type stands as a function. */
#ifndef KGC_OBSERVE_PPROF_H
#define KGC_OBSERVE_PPROF_H

#include "os/base.h"

#include <stdio.h>

/* Between cycles. Takes a census and writes it. Returns false if there was no memory for that. */
bool pprof_write_census(FILE *stream);

#endif
