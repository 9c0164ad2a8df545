#include "interpose/stand_in.h"

#include <dlfcn.h>
#include <errno.h>
#include <link.h>
#include <sys/auxv.h>

/* So that a static program does not take them in. */
#pragma weak dlsym
#pragma weak dlerror

static bool is_dynamic(void)
{
    const ElfW(Phdr) *headers = (const ElfW(Phdr) *)getauxval(AT_PHDR);
    for (size_t i = getauxval(AT_PHNUM); i--;) {
        if (headers[i].p_type == PT_INTERP)
            return true;
    }
    return false;
}

any_function *look_up_next(struct stand_in *stand_in)
{
    int saved = errno;
    any_function *next = NULL;
    if (dlsym && is_dynamic() && !(next = (any_function *)dlsym(RTLD_NEXT, stand_in->name)))
        dlerror(); /* or the program would take the failure for one of its own */
    next = next ? next : stand_in->direct;
    store_relaxed(&stand_in->next, next);
    errno = saved;
    return next;
}

/* A sanitizer has filled its slots before any constructor runs. */
__attribute__((constructor(101))) static void look_up_all(void)
{
    FOR_EACH_STAND_IN(each)
    {
        if (!each->direct)
            continue;
        next_function(each);
        any_function **slot = *each->sanitizer_slot;
        if (slot && *slot)
            *slot = each->own;
    }
}
