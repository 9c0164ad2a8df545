/* assists/guard.h on userfaultfd. */
#include "descriptor.h"

#include "os/memory.h"

#include <unistd.h>

bool guard_begin(uintptr_t start, size_t size)
{
    /* The pages are in the page cache, half filled or not, so it is minor faults that matter. */
    if (userfault_register(start, size,
                           UFFDIO_REGISTER_MODE_MINOR | UFFDIO_REGISTER_MODE_MISSING) &&
        os_drop_page_tables(start, size))
        return true;
    /* Even a registration that fails can have taken in part. */
    userfault_unregister(start, size);
    return false;
}

uintptr_t guard_next_fault(void)
{
    struct uffd_msg message;
    if (read(userfault_descriptor(), &message, sizeof message) != sizeof message ||
        message.event != UFFD_EVENT_PAGEFAULT)
        return 0;
    return message.arg.pagefault.address;
}

void guard_lift(uintptr_t start, size_t size)
{
    userfault_call(UFFDIO_CONTINUE, &(struct uffdio_continue){.range = {start, size}});
}

void guard_end(uintptr_t start, size_t size)
{
    userfault_unregister(start, size);
}
