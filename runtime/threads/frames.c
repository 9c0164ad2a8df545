#include "threads/frames.h"

#include "os/checkers.h"
#include "os/memory.h"

#include <string.h>

/* How many frames are read for one that is reached. Waiting coroutines can form a list of any
 * length, which must not lengthen a handshake. */
enum { NEAREST = 16 };

/* Cells are of 128 bytes, 192, 256, 384 and so on up to 3 GiB. Each size has a registry, which is
 * never unmapped, so any thread may read any cell at any time. */
enum { SMALLEST_CELL = 128, FRAME_SIZES = 50 };
#define BYTES_FOR_EACH_SIZE (4 * GIB)
#define FEWEST_CELLS ((size_t)128)
#define LARGE_CELL (256 * KIB)
#define MOST_ADOPTED ((size_t)1 << 24)

static struct registry cells[FRAME_SIZES];
static struct registry adopted = REGISTRY_OF(struct frame);
static uint64_t sizes_in_use;
static size_t live_frames;
static THREAD_LOCAL bool has_used_frames;
static pthread_once_t preparation = PTHREAD_ONCE_INIT;

static stack_follower follow_stack;

static size_t size_at(size_t index)
{
    return (SMALLEST_CELL + index % 2 * SMALLEST_CELL / 2) << index / 2;
}

/* fork does not stop the threads that never attached, and one may have been growing a registry. */
static void reset_locks(void)
{
    pthread_mutex_init(&adopted.lock, NULL);
    for (size_t i = 0; i < FRAME_SIZES; i++)
        pthread_mutex_init(&cells[i].lock, NULL);
}

static void prepare(void)
{
    for (size_t i = 0; i < FRAME_SIZES; i++)
        cells[i] = (struct registry){.stride = size_at(i), .lock = PTHREAD_MUTEX_INITIALIZER};
    pthread_atfork(NULL, NULL, reset_locks);
    stack_roots_follow_with(follow_stack);
}

static struct frame *open_frame(struct frame *frame, struct stack_bounds bounds)
{
    memset((void *)bounds.low, 0, bounds.high - bounds.low);
    frame->functions[0] = frame->functions[1] = NULL;
    fetch_add(&live_frames, 1);
    store_relaxed(&frame->bounds.low, bounds.low);
    store_release(&frame->bounds.high, bounds.high); /* pairs with bounds_of */
    return frame;
}

static struct stack_bounds bounds_of(const struct frame *frame)
{
    uintptr_t high = load_ordered(&frame->bounds.high);
    return (struct stack_bounds){high ? load_relaxed(&frame->bounds.low) : 0, high};
}

struct frame *frames_allocate(size_t size)
{
    pthread_once(&preparation, prepare);
    size_t index = 0;
    while (index < FRAME_SIZES && size_at(index) - sizeof(struct frame) < size)
        index++;
    if (index == FRAME_SIZES)
        return NULL;
    struct frame *frame =
        registry_take(&cells[index], max_size(BYTES_FOR_EACH_SIZE / size_at(index), FEWEST_CELLS));
    if (!frame)
        return NULL;
    if (!(load_relaxed(&sizes_in_use) >> index & 1))
        fetch_or(&sizes_in_use, UINT64_C(1) << index); /* pairs with registry_holding */
    return open_frame(frame,
                      (struct stack_bounds){(uintptr_t)(frame + 1), (uintptr_t)(frame + 1) + size});
}

struct frame *frames_adopt(struct stack_bounds bounds)
{
    pthread_once(&preparation, prepare);
    struct frame *frame = registry_take(&adopted, MOST_ADOPTED);
    return frame ? open_frame(frame, bounds) : NULL;
}

static struct registry *registry_holding(uintptr_t address)
{
    for (uint64_t sizes = load_acquire(&sizes_in_use); sizes; sizes &= sizes - 1) {
        struct registry *registry = &cells[lowest_bit(sizes)];
        if (address - (uintptr_t)registry_at(registry, 0) <
            registry_count(registry) * registry->stride)
            return registry;
    }
    return NULL;
}

void frames_release(struct frame *frame)
{
    struct registry *registry = registry_holding((uintptr_t)frame);
    /* Either gather_adopted sees this, or this thread sees its announcement. */
    uintptr_t high = exchange(&frame->bounds.high, 0);
    if (!registry)
        stack_await_reader(high);
    else if (registry->stride >= LARGE_CELL)
        os_discard(frame + 1, registry->stride - sizeof *frame);
    fetch_sub(&live_frames, 1);
    registry_release(registry ? registry : &adopted, frame);
}

struct frame *frames_find(uintptr_t address)
{
    const struct registry *registry = registry_holding(address);
    if (!registry)
        return NULL;
    struct frame *frame =
        registry_at(registry, (address - (uintptr_t)registry_at(registry, 0)) / registry->stride);
    return stack_holds(bounds_of(frame), address) ? frame : NULL;
}

void frames_note_use(void)
{
    has_used_frames = true;
}

bool frames_may_hold_own_locals(void)
{
    return has_used_frames && load_relaxed(&live_frames);
}

READS_RACILY static uintptr_t word_at(uintptr_t address)
{
    uintptr_t word = *(const volatile uintptr_t *)address;
    return unlikely(is_under_valgrind) ? memcheck_trust(word) : word;
}

/* Lists the frame and then those that it leads to, the nearest first. Returns their number. */
static size_t list_nearest(struct frame *first, struct frame *nearest[NEAREST])
{
    size_t count = 1;
    nearest[0] = first;
    for (size_t next = 0; next < count; next++) {
        struct stack_bounds bounds = bounds_of(nearest[next]);
        for (uintptr_t at = bounds.low; at + sizeof at <= bounds.high && count < NEAREST;
             at += sizeof at) {
            struct frame *frame = frames_find(word_at(at));
            for (size_t i = 0; frame && i < count; i++)
                frame = nearest[i] == frame ? NULL : frame;
            if (frame)
                nearest[count++] = frame;
        }
    }
    return count;
}

bool frames_lead_to_heap(struct frame *frame)
{
    struct frame *nearest[NEAREST];
    size_t count = list_nearest(frame, nearest);
    for (size_t i = 0; i < count; i++) {
        if (range_holds_roots(bounds_of(nearest[i])))
            return true;
    }
    return false;
}

static void scan_frame(struct stack_roots *roots, const struct frame *frame)
{
    stack_roots_scan_range(roots, bounds_of(frame));
}

static NOINLINE void scan_nearest(struct stack_roots *roots, struct frame *frame)
{
    struct frame *nearest[NEAREST];
    size_t count = list_nearest(frame, nearest);
    for (size_t i = 0; i < count; i++)
        scan_frame(roots, nearest[i]);
}

static void follow_stack(struct stack_roots *roots, struct stack_bounds stack)
{
    if (!load_relaxed(&live_frames))
        return;
    const struct frame *last = NULL;
    memcheck_look_away();
    for (uintptr_t at = round_up(stack.low, sizeof at); at + sizeof at <= stack.high;
         at += sizeof at) {
        struct frame *frame = frames_find(word_at(at));
        if (frame && frame != last)
            scan_nearest(roots, frame);
        last = frame ? frame : last;
    }
    memcheck_look_back();
}

/* A round can last while a coroutine is resumed millions of times, so words that repeat those from
 * its last resumption are taken back. The hint may be anything, since the words are compared. */
static void drop_repeats(struct stack_roots *roots, size_t first, struct frame *frame)
{
    size_t hint = load_relaxed(&frame->record.link);
    size_t added = roots->count - first;
    if (added && hint + added <= first &&
        memcmp(roots->words + hint, roots->words + first, added * sizeof *roots->words) == 0)
        stack_roots_rewind(roots, first, roots->is_incomplete);
    else
        store_relaxed(&frame->record.link, (uint32_t)first);
}

void frames_hand_in(struct mutator *self, struct frame *frame)
{
    /* Acquire: pairs with fibers_gather, so what this thread writes next comes after its reading.
     */
    if (likely(!load_acquire(&shared_request.wants_parked_stacks)))
        return;
    struct request request = current_request();
    if (!(request.duties & HAND_IN_ROOTS) || status_of(self).round != request.round)
        return;
    struct stack_roots *roots = &self->resumed_roots;
    if (load_relaxed(&self->resumed_round) != request.round)
        stack_roots_rewind(roots, 0, false);
    store_release(&self->resumed_round, request.round); /* pairs with fibers_gather */
    size_t first = roots->count;
    scan_nearest(roots, frame);
    drop_repeats(roots, first, frame);
    full_fence(); /* pairs with fibers_gather: the words come before any change to the frame */
}

static void gather_adopted(struct stack_roots *roots, const struct frame *frame)
{
    uintptr_t high = load_relaxed(&frame->bounds.high);
    if (!high)
        return;
    stack_announce_reading(high);
    struct stack_bounds bounds = bounds_of(frame);
    if (bounds.high == high)
        stack_roots_scan_range(roots, bounds);
    stack_announce_reading(0);
}

void frames_gather(struct stack_roots *roots)
{
    if (!load_ordered(&live_frames))
        return;
    for (uint64_t sizes = load_acquire(&sizes_in_use); sizes; sizes &= sizes - 1) {
        const struct registry *registry = &cells[lowest_bit(sizes)];
        for (size_t i = 0, count = registry_count(registry); i < count; i++)
            scan_frame(roots, registry_at(registry, i));
    }
    for (size_t i = 0, count = registry_count(&adopted); i < count; i++)
        gather_adopted(roots, registry_at(&adopted, i));
    stack_roots_name_owner(roots, OWNED_BY_FRAMES, NULL);
}
