/* USDT probes, under the provider "kgc". Each is one nop until a tracer attaches. Their names and
 * arguments are a public interface, which docs/tracing.md lists. */
#ifndef KGC_OS_PROBES_H
#define KGC_OS_PROBES_H

/* Registers and constants only: libbpf cannot read an argument that is indexed or has a symbol. */
#define STAP_SDT_ARG_CONSTRAINT nr
#define SDT_USE_VARIADIC
#include <sys/sdt.h>

#define PROBE(...) STAP_PROBEV(kgc, __VA_ARGS__)

#endif
