/* USDT probes, under the provider "kgc". Each is one nop until a tracer attaches. Their names and
 * arguments are a public interface, which docs/tracing.md lists. */
#ifndef KGC_OS_PROBES_H
#define KGC_OS_PROBES_H

#define SDT_USE_VARIADIC
#include <sys/sdt.h>

#define PROBE(...) STAP_PROBEV(kgc, __VA_ARGS__)

#endif
