/* Finds kgc's USDT probes in the files that a process has mapped, and attaches to them. */
#ifndef KGC_TRACE_PROBES_H
#define KGC_TRACE_PROBES_H

#include "support.h"
#include "target.h"

#include <bpf/libbpf.h>

struct code_file {
    dev_t device;
    ino_t inode;
    bool has_probes;
};

struct probes {
    ARRAY(struct code_file) seen;
    ARRAY(struct bpf_link *) links;
    bool has_failed;
};

/* Attaches to each file once. Returns whether any that is mapped now has the probes. */
bool probes_attach(struct probes *probes, const struct bpf_object *programs,
                   const struct target *target);
void probes_detach(struct probes *probes);

#endif
