/* manager.h on kgc. */
#ifndef BENCH_KGC_PATHS_H
#define BENCH_KGC_PATHS_H

#include <kgc.h>

typedef kgc_ref ref;
typedef kgc_type object_type;

#define MANAGER_FREES false

#define DEFINE_TYPE KGC_DEFINE_TYPE
#define DEFINE_TYPE_WITH_REFS KGC_DEFINE_TYPE_WITH_REFS
#define DEFINE_TYPE_WITH_BYTES KGC_DEFINE_TYPE_WITH_BYTES

#define try_object kgc_new
#define try_flexible kgc_new_flexible
#define try_refs kgc_new_refs
#define try_bytes kgc_new_bytes
#define load kgc_load
#define store kgc_store
#define poll_manager kgc_poll
#define release(object) ((void)(object))
#define add_roots(slots, count) (kgc_add_roots(slots, count) ? fail_out_of_memory() : (void)0)

#endif
