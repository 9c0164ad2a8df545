#include "threads/segment.h"

#include "os/checkers.h"
#include "os/limits.h"
#include "os/memory.h"
#include "os/reservations.h"

#define SEGMENTS_KEPT ((size_t)256)
#define USE_STEP ((size_t)32) /* so many are locked at a time under mlockall */

PER_HEAP static struct {
    struct segment *start;
    size_t capacity;
    size_t used;
    struct atomic_stack free;
    bool lost_work;
} pool;

static struct atomic_stack_array segment_array(void)
{
    return (struct atomic_stack_array){pool.start, sizeof(struct segment)};
}

int segments_map(size_t max_heap)
{
    /* The heap could be all 16-byte cells, each on a mark stack in a half-full segment. Under a
     * limit that is too dear, and a marking that runs short only keeps what it has not traced. */
    size_t size =
        min_size(max_heap + 64 * MIB, os_memory_limit() / 12 / SEGMENT_SIZE * SEGMENT_SIZE);
    pool.start = os_map_sparse(size);
    pool.capacity = size / SEGMENT_SIZE;
    memcheck_hide((uintptr_t)pool.start, pool.start ? size : 0);
    return pool.start ? 0 : os_fail_to_map(size);
}

void segments_unmap(void)
{
    os_unmap(pool.start, pool.capacity * SEGMENT_SIZE);
}

void segment_push(struct atomic_stack *atomic_stack, struct segment *segment)
{
    atomic_stack_push(atomic_stack, segment_array(), segment);
}

struct segment *segment_pop(struct atomic_stack *atomic_stack)
{
    return atomic_stack_pop(atomic_stack, segment_array());
}

void segments_move_older_half(struct atomic_stack *from, struct atomic_stack *to)
{
    struct segment *first = atomic_stack_take_all(from, segment_array());
    if (!first)
        return;
    struct segment *last = first;
    struct segment *last_kept = NULL;
    struct segment *first_moved = first;
    for (size_t count = 2; atomic_stack_next(segment_array(), last); count++) {
        last = atomic_stack_next(segment_array(), last);
        if (count % 2 == 0) {
            last_kept = first_moved;
            first_moved = atomic_stack_next(segment_array(), first_moved);
        }
    }
    if (last_kept)
        atomic_stack_push_chain(from, segment_array(), first, last_kept);
    atomic_stack_push_chain(to, segment_array(), first_moved, last);
}

bool segments_are_stacked(const struct atomic_stack *atomic_stack)
{
    return atomic_stack_peek(atomic_stack, segment_array());
}

struct segment *segment_new(void)
{
    struct segment *segment = segment_pop(&pool.free);
    if (!segment) {
        size_t index = fetch_add(&pool.used, 1);
        if (index >= pool.capacity)
            return NULL;
        if (index % USE_STEP == 0)
            reservation_use(pool.start, min_size(index + USE_STEP, pool.capacity) * SEGMENT_SIZE);
        segment = &pool.start[index];
        memcheck_show((uintptr_t)segment, sizeof *segment);
    }
    segment->count = 0;
    return segment;
}

void segment_free(struct segment *segment)
{
    segment_push(&pool.free, segment);
}

void note_lost_work(void)
{
    store_relaxed(&pool.lost_work, true);
}

bool work_was_lost(void)
{
    return load_relaxed(&pool.lost_work);
}

void segments_reset(void)
{
    os_discard(&pool.start[SEGMENTS_KEPT], excess(segment_bytes(), SEGMENTS_KEPT * SEGMENT_SIZE));
    atomic_stack_take_all(&pool.free, segment_array());
    store_relaxed(&pool.used, 0);
    store_relaxed(&pool.lost_work, false);
}

size_t segment_bytes(void)
{
    return min_size(load_relaxed(&pool.used), pool.capacity) * SEGMENT_SIZE;
}
