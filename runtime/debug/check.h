/* Checking mode. Each of these reports misuse of the API and aborts. */
#ifndef KGC_DEBUG_CHECK_H
#define KGC_DEBUG_CHECK_H

#include "memory/ref.h"

/* The slot is a declared field or a registered root, and only kgc calls have written to it. */
void check_slot(const kgc_ref *slot, const char *call);
/* `ref`, which was read from the slot, was stored there by kgc. */
void check_signature(const kgc_ref *slot, kgc_ref ref);
void check_not_immediate(uintptr_t value, const kgc_ref *slot, const char *call);
/* `object` is NULL or the start of an object. `slot` is where it is going, or NULL. */
void check_object(const void *object, const kgc_ref *slot, const char *call);
/* No plain member of the object holds a reference, or the address of an object that can move. */
void check_plain_members(uintptr_t object);

#endif
