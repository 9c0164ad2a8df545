/* The two ways to show an analysis. docs/tracing.md describes both. */
#ifndef KGC_TRACE_OUTPUT_H
#define KGC_TRACE_OUTPUT_H

#include "analysis.h"

#include <stdio.h>

void write_report(FILE *file, const struct analysis *analysis, size_t worst);
void write_timeline(FILE *file, const struct analysis *analysis, uint64_t shortest_ns);

#endif
