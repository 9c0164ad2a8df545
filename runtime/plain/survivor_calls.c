/* The questions that libgc.so.1 answers from mark bits between pauses. */
#include "plain/survivors.h"

#include "api/entry.h"

bool kgc_is_survivor_(const void *object)
{
    return has_started() && is_survivor((uintptr_t)object);
}

void *kgc_next_survivor_(const void *object)
{
    return has_started() ? (void *)next_survivor((uintptr_t)object) : NULL;
}
