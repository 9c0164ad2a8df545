/* Locals that C++ keeps off the stack: coroutine frames and exception objects. Their words count as
 * a stack's. They outlast kgc_shutdown, and having them does not start kgc.
 *
 * The program writes them with no barrier, and the collector reads them all after a roots round, as
 * it does parked fibers. It would miss a pointer that a thread took out between its answer and that
 * reading. So a thread hands in the frames that it can reach:
 *
 *  - with its answer, those that its stack points to, the running coroutine's among them;
 *  - after its answer, each one that it is about to resume, destroy or free.
 *
 * Both take in the nearest frames that these point to, since a coroutine may have been given a
 * reference to its caller's local. */
#ifndef KGC_THREADS_FRAMES_H
#define KGC_THREADS_FRAMES_H

#include "os/registry.h"
#include "threads/mutator.h"

typedef void frame_function(void *memory);

struct frame {
    struct record record;         /* its link is where frames_hand_in last put its words */
    struct stack_bounds bounds;   /* `high` is 0 while it is free */
    frame_function *functions[2]; /* the program's, which api/frames.c stands in for */
} __attribute__((aligned(16)));

/* A frame with `size` zeroed bytes right after it, or NULL. */
struct frame *frames_allocate(size_t size);
/* A frame for memory that lies elsewhere, or NULL. No pointer leads to it. */
struct frame *frames_adopt(struct stack_bounds bounds);
/* For adopted memory it waits until the collector has let go. */
void frames_release(struct frame *frame);
/* The allocated frame that the address points into, or NULL. Safe in a signal handler. */
struct frame *frames_find(uintptr_t address);

/* This thread is about to write to a frame. */
void frames_note_use(void);
/* Whether it has ever said so, and any frame is alive. */
bool frames_may_hold_own_locals(void);
/* Whether resuming the frame could give this thread a pointer to an object. */
bool frames_lead_to_heap(struct frame *frame);

/* Before a thread resumes, destroys or frees a frame. It needs the busy flag. */
void frames_hand_in(struct mutator *self, struct frame *frame);
/* For the collector, while shared_request.wants_parked_stacks is set. */
void frames_gather(struct stack_roots *roots);

#endif
