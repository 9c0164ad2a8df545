/* How much more memory the process can take before a cgroup's OOM killer would act. */
#ifndef KGC_OS_HEADROOM_H
#define KGC_OS_HEADROOM_H

#include "os/base.h"

void headroom_forget_groups(void);
/* Watches a cgroup that has a hard limit. It is for starting, while no other thread asks. */
void headroom_watch(const char *folder, bool is_v1);
/* Keeps their files open, so that it still answers after chroot or a change of user, or closes
 * them. It too is for when no other thread asks. */
void headroom_hold_files(bool holds);

/* Less a margin for all that is not the heap, or SIZE_MAX if no limit is known. File caches and
 * reclaimable slab count as room. Reading is slow and waits for kgc-files, so the answer may be too
 * low if it is still `enough`. */
size_t headroom(size_t enough);

#endif
