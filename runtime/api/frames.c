/* What kgc/coroutines.h and kgc/exceptions.h call. threads/frames.h has the protocol. */
#include "threads/frames.h"

#include "api/entry.h"
#include "os/callout.h"
#include "os/checkers.h"
#include "os/report.h"
#include "policy/privacy.h"

#include <string.h>

/* gcc and clang begin a coroutine's frame with the addresses of these two functions, and
 * coroutine_handle calls through them. An exception has only the second. */
enum { RESUME, DESTROY };

/* A symmetric transfer between coroutines must take no stack, however the library is built. */
#ifdef __clang__
#define JUMPS __attribute__((no_sanitize("thread")))
#define JUMP __attribute__((musttail)) return
#else
#define JUMPS __attribute__((no_sanitize("thread"), optimize("O2", "optimize-sibling-calls")))
#define JUMP
#endif

/* No barrier publishes what a thread writes to a frame, so it does without private objects until
 * the last frame has gone. */
static void before_writing(void)
{
    frames_note_use();
    if (likely(!own_mutator || !own_mutator->privacy.is_on) || current_callout ||
        (is_on_foreign_stack(own_mutator) && !foreign_use_is_allowed()))
        return;
    privacy_interrupt(enter("a coroutine or an exception"));
    leave();
}

/* A thread that is not attached, or is parked, stays so unless the frame gives it pointers. */
static NOINLINE void before_use(struct frame *frame)
{
    if (unlikely(load_relaxed(&kgc_self_.poll)) &&
        (!has_started() || current_callout || !frames_lead_to_heap(frame)))
        return;
    frames_hand_in(enter("a coroutine or an exception"), frame);
    leave();
}

/* ---- Coroutines ---- */

/* The signal that answers just after before_use must find the frame's address. */
static NOINLINE frame_function *prepare_call(void *memory, size_t which)
{
    struct frame *frame = (struct frame *)memory - 1;
    before_writing();
    before_use(frame);
    kgc_keep_alive(memory);
    return frame->functions[which];
}

JUMPS static void resume(void *memory)
{
    JUMP prepare_call(memory, RESUME)(memory);
}

JUMPS static void destroy(void *memory)
{
    JUMP prepare_call(memory, DESTROY)(memory);
}

void *kgc_coroutine_new_(size_t size)
{
    struct frame *frame = frames_allocate(size);
    before_writing();
    return frame ? frame + 1 : NULL;
}

void kgc_coroutine_begin_(void *address)
{
    /* A promise can also be an ordinary variable, on a stack or in a frame that has begun. */
    struct frame *frame = frames_find((uintptr_t)address);
    if (!frame || frame->functions[RESUME])
        return;
    frame_function **functions = (frame_function **)(frame + 1);
    if (!functions[RESUME] || !functions[DESTROY])
        fatal("this compiler lays coroutine frames out in a way that kgc does not know. Compile "
              "with -DKGC_NO_INTERPOSITION, and keep kgc::handle in coroutines.");
    frame->functions[RESUME] = functions[RESUME];
    frame->functions[DESTROY] = functions[DESTROY];
    functions[RESUME] = resume;
    functions[DESTROY] = destroy;
}

void kgc_coroutine_delete_(void *memory)
{
    struct frame *frame = (struct frame *)memory - 1;
    before_use(frame);
    frames_release(frame);
}

/* ---- Exceptions ----
 * The C++ runtime gives a destructor only the object's address, so a trailer after the object
 * leads to its frame. The first word that equals the object's seal begins it. */

struct trailer {
    uintptr_t seal;
    struct frame *frame; /* NULL if there was no memory */
};

_Static_assert(KGC_EXCEPTION_EXTRA_ >= sizeof(struct trailer) + sizeof(uintptr_t) - 1,
               "the trailer fits after any object");

static uintptr_t seal_of(const void *object)
{
    return (uintptr_t)object ^ UINT64_C(0xb5ad4eceda1ce2a9);
}

/* Padding in the object may be undefined, and another thread may be using a rethrown one. */
READS_RACILY static struct trailer *trailer_of(void *object)
{
    uintptr_t *word = object;
    while (memcheck_trust(*word) != seal_of(object))
        word++;
    return (struct trailer *)word;
}

void kgc_exception_new_(void *object, size_t size)
{
    struct stack_bounds bounds = {(uintptr_t)object,
                                  (uintptr_t)object + round_up(size, sizeof(uintptr_t))};
    /* This may be the std::bad_alloc that says so, which holds no pointer and must go on. */
    struct frame *frame = frames_adopt(bounds);
    before_writing();
    if (!frame) {
        warn("no memory to watch an exception. A pointer in it may not keep its object alive.");
        memset(object, 0, bounds.high - bounds.low); /* of an earlier seal */
    }
    *(struct trailer *)bounds.high = (struct trailer){seal_of(object), frame};
}

void kgc_exception_delete_(void *object)
{
    struct trailer *trailer = trailer_of(object);
    struct frame *frame = trailer->frame;
    if (frame) {
        before_use(frame);
        if (frame->functions[DESTROY])
            frame->functions[DESTROY](object);
        frames_release(frame);
    }
    trailer->seal = 0;
}

kgc_destructor_ *kgc_exception_destructor_(void *object, kgc_destructor_ *destructor)
{
    struct frame *frame = trailer_of(object)->frame;
    if (!frame)
        return destructor;
    frame->functions[DESTROY] = destructor;
    return kgc_exception_delete_;
}
