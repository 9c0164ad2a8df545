/* The ranges of addresses of which kgc uses only a part. mlockall would fill them, or count them
 * in full against RLIMIT_MEMLOCK. So they are kept unlocked, and their parts are locked as they
 * come into use. */
#ifndef KGC_OS_RESERVATIONS_H
#define KGC_OS_RESERVATIONS_H

#include "os/base.h"

/* Between these a thread maps and adds a reservation, or removes and unmaps one. They nest. */
void reservations_enter(void);
void reservations_leave(void);
/* Keeps all others from entering, until reservations_leave. */
void reservations_freeze(void);
void reservations_after_fork(void);

/* mmap, whose mapping is neither locked nor filled under MCL_FUTURE. With MAP_FIXED_NOREPLACE it
 * must be of one page. It gives MAP_FAILED too if that page cannot be locked for a moment. */
void *map_unlocked(void *start, size_t size, int protection, int flags, int file, size_t offset);

/* False if there are too many. */
bool reservation_add(uintptr_t start, size_t size);
bool reservation_starts_in(uintptr_t start, size_t size);
/* Forgets those that start in the range, and their used parts. */
void reservations_remove(uintptr_t start, size_t size);
/* Says that at least `size` bytes from `start` are in use for good, and locks them if need be. Each
 * new `start` counts as a reservation. Safe in a signal handler. */
void reservation_use(const void *start, size_t size);

/* These are for a thread that has frozen them. */
typedef void range_visitor(void *context, uintptr_t start, size_t size);
void reservations_visit(range_visitor *visit, void *context);
void reservations_visit_used(range_visitor *visit, void *context);
/* Visits the parts of a range that are in no reservation. */
void reservations_visit_outside(uintptr_t start, size_t size, range_visitor *visit, void *context);

#endif
