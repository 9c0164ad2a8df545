/* assists/guard.h on userfaultfd. */
#include "descriptor.h"

#include "os/memory.h"

bool guard_begin(uintptr_t start, size_t size)
{
    /* The pages are in the page cache, half filled or not, so it is minor faults that matter. */
    if (userfault_register(start, size, REGISTER_MINOR_FAULTS | UFFDIO_REGISTER_MODE_MISSING) &&
        os_drop_page_tables(start, size))
        return true;
    /* Even a registration that fails can have taken in part. */
    userfault_unregister(start, size);
    return false;
}

bool guard_lift(uintptr_t start, size_t size)
{
    struct continue_pages call = {.range = {start, size}, .mode = CONTINUE_WITHOUT_WAKING};
    return userfault_call(CONTINUE_PAGES, &call);
}

void guard_wake(uintptr_t start, size_t size)
{
    userfault_call(UFFDIO_WAKE, &(struct uffdio_range){start, size});
}

void guard_end(uintptr_t start, size_t size)
{
    userfault_unregister(start, size);
}
