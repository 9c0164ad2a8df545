/* What tools/gdb needs to follow a reference. It is exported, so that it is there in a
 * stripped library and in a core file. Entries may be added at the end. Any other change to it, or
 * to how forwarding tables are read, needs a new version. */
#include "evacuation/forwarding.h"
#include "objects/headerless.h"
#include "threads/request.h"

static const struct request second_colour = {.colour = 1};

static const uintptr_t table[] = {
    1, /* the version */
    (uintptr_t)&heap.base,
    (uintptr_t)&heap.offset_bits,
    (uintptr_t)&heap.colours,
    (uintptr_t)&heap.forwarding,
    (uintptr_t)&shared_request.request,
    (uintptr_t)&second_colour,
    BLOCK,
    offsetof(struct forwarding, first),
    offsetof(struct forwarding, geometry.cell),
    offsetof(struct forwarding, geometry.cells),
    offsetof(struct forwarding, entries),
    offsetof(struct forwarding, groups),
    offsetof(kgc_type, name_),
    0x736e617073, /* "spans": tells this table from that of 0.1, which ends here */
    (uintptr_t)&uses_headerless,
    (uintptr_t)&heap.block_ranks,
    (uintptr_t)&heap.spans,
    sizeof(struct span),
    offsetof(struct span, geometry.first),
    offsetof(struct span, traits.is_leaf),
};

__attribute__((used)) const uintptr_t *const kgc_for_debuggers_ = table;
