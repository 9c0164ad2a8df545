#include "fork/shared_heap.h"

#include "memory/backing.h"
#include "memory/blocks.h"
#include "os/host.h"

PER_HEAP static bool may_be_shared;

void shared_heap_note_fork(void)
{
    may_be_shared = backing->is_inherited;
}

size_t shared_heap_bytes(void)
{
    size_t bytes = may_be_shared ? min_size(host_shared_bytes(), used_bytes()) : 0;
    may_be_shared = bytes > CHUNK;
    return bytes;
}
