#include "os/state.h"

#include "os/report.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* The linker defines these. */
INTERNAL char __start_kgc_state[];
INTERNAL char __stop_kgc_state[];

static char *saved;

uintptr_t state_start(void)
{
    return (uintptr_t)__start_kgc_state;
}

uintptr_t state_end(void)
{
    return (uintptr_t)__stop_kgc_state;
}

static size_t state_size(void)
{
    return state_end() - state_start();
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
    free(saved);
    saved = NULL;
}
