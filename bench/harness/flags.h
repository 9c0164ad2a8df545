#ifndef BENCH_FLAGS_H
#define BENCH_FLAGS_H

#include "harness.h"

/* Sets the workload's parameters and the `common` ones. Exits on --help or a bad flag. */
void parse_flags(int argc, char **argv, const struct parameter *common);

#endif
