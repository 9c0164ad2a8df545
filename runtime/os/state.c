#include "os/state.h"

#include "os/report.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* The linker defines these. */
INTERNAL char __start_kgc_state[];
INTERNAL char __stop_kgc_state[];
INTERNAL char __start_kgc_zeroed[];
INTERNAL char __stop_kgc_zeroed[];

static char *saved;

void state_ranges(struct state_range ranges[2])
{
    struct state_range given = {(uintptr_t)__start_kgc_state, (uintptr_t)__stop_kgc_state};
    struct state_range zeroed = {(uintptr_t)__start_kgc_zeroed, (uintptr_t)__stop_kgc_zeroed};
    ranges[given.start > zeroed.start] = given;
    ranges[given.start <= zeroed.start] = zeroed;
}

static size_t state_size(void)
{
    return (uintptr_t)__stop_kgc_state - (uintptr_t)__start_kgc_state;
}

int state_save(void)
{
    saved = malloc(state_size());
    if (!saved)
        return fail(ENOMEM, "no memory to start");
    memcpy(saved, __start_kgc_state, state_size());
    return 0;
}

void state_restore(void)
{
    memcpy(__start_kgc_state, saved, state_size());
    memset(__start_kgc_zeroed, 0, (uintptr_t)__stop_kgc_zeroed - (uintptr_t)__start_kgc_zeroed);
    free(saved);
    saved = NULL;
}
