/* Whether the program has asked for its memory to be locked, and locking kgc's share of it. Nothing
 * here changes errno. */
#ifndef KGC_OS_LOCKING_H
#define KGC_OS_LOCKING_H

#include "os/base.h"

enum locking {
    LOCKS_NOTHING,
    LOCKS_WHAT_FITS, /* after MCL_CURRENT alone, since the objects that it locked can move */
    LOCKS_ALL        /* under MCL_FUTURE, where memory that cannot be locked is refused */
};

enum locking os_locking(void);
void os_set_locking(enum locking locking);
/* Asks the kernel whether MCL_FUTURE is in force, and makes os_locking agree. The program may have
 * called mlockall before kgc was loaded, or as a raw system call. */
bool os_locks_new_mappings(void);

/* Locks the pages that the range has or gets, and adds none. True if nothing is to be locked. */
bool os_lock(uintptr_t start, size_t size);
void os_unlock(uintptr_t start, size_t size);
/* Whether any of it is, by kgc or by the program. */
bool os_is_locked(uintptr_t start, size_t size);

/* RLIMIT_MEMLOCK, which a privileged process may exceed. */
size_t os_lock_limit(void);
/* Whether the process may lock so many bytes more. */
bool os_may_lock(size_t bytes);
/* Whether MCL_FUTURE is in force, and the limit leaves too little even for small mappings. */
bool os_lacks_lockable_memory(void);
/* os_may_lock for the heap, which leaves a margin for malloc and for what a cycle needs. */
bool os_heap_may_lock(size_t bytes);
/* How much the heap may grow before it is refused for that, up to `enough`. */
size_t os_lock_room(size_t enough);

#endif
