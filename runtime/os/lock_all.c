#include "os/lock_all.h"

#include "os/files.h"
#include "os/memory.h"
#include "os/reservations.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

/* /proc/self shows no memory once the main thread has exited. */
bool mappings_read(struct mappings *mappings)
{
    for (size_t size = 32 * KIB;; size *= 4) {
        *mappings = (struct mappings){os_map(size), size};
        size_t length =
            mappings->text ? os_read_text("/proc/thread-self/maps", mappings->text, size) : 0;
        if (length && length < size - 1)
            return true;
        mappings_close(mappings);
        if (!length)
            return false;
    }
}

void mappings_close(struct mappings *mappings)
{
    os_unmap(mappings->text, mappings->size);
    mappings->text = NULL;
}

static void visit_lockable(const struct mappings *mappings, range_visitor *visit, void *context)
{
    for (char *line = mappings->text; line && *line;) {
        uintptr_t start = strtoul(line, &line, 16);
        uintptr_t end = strtoul(line + 1, &line, 16);
        reservations_visit_outside(start, end - start, visit, context);
        line = strchr(line, '\n');
        line += line != NULL;
    }
}

static void count(void *total, uintptr_t start, size_t size)
{
    (void)start;
    *(size_t *)total += round_up(size, os_page_size());
}

size_t mappings_lockable_bytes(const struct mappings *mappings)
{
    size_t total = 0;
    visit_lockable(mappings, count, &total);
    reservations_visit_used(count, &total);
    return total;
}

/* Through libc, where a sanitizer refuses to have its shadow memory filled. */
static void lock(void *on_fault, uintptr_t start, size_t size)
{
    if (*(bool *)on_fault)
        mlock2((void *)start, size, MLOCK_ONFAULT);
    else
        mlock((void *)start, size);
}

void mappings_lock(const struct mappings *mappings, bool on_fault)
{
    visit_lockable(mappings, lock, &on_fault);
}
