/* The program's own rule for the size of the heap. Only the collector calls these. */
#ifndef KGC_POLICY_SIZER_H
#define KGC_POLICY_SIZER_H

#include "objects/sweep.h"

struct sizer {
    kgc_heap_sizer *function;
    void *data;
};

void sizer_set(struct sizer sizer);
void sizer_note_live(struct swept swept);
/* Both members are 0 if the program has no rule, and otherwise `latest` is not. */
kgc_room sizer_ask(void);

#endif
