#include "threads/fibers.h"

#include "os/registry.h"
#include "os/report.h"
#include "threads/answer.h"
#include "threads/frames.h"

#define MOST_FIBERS ((size_t)1 << 24)

enum fiber_state { REMOVED, PARKED, RESUMED };

struct fiber {
    struct record record;
    uint32_t state;
    uint32_t parked_in; /* the round that its thread had answered */
    uintptr_t top;      /* while it is parked */
    struct stack_bounds bounds;
    struct kgc_thread_ *owner; /* of a thread's own stack */
};

PER_HEAP static struct registry fibers = REGISTRY_OF(struct fiber);

static struct fiber *add(struct stack_bounds bounds, struct kgc_thread_ *owner)
{
    struct fiber *fiber = registry_take(&fibers, MOST_FIBERS);
    if (!fiber)
        return NULL;
    /* Release: pairs with the readers that look at the record's generation again. */
    store_release(&fiber->bounds.low, bounds.low);
    store_release(&fiber->bounds.high, bounds.high);
    store_release(&fiber->top, bounds.high);
    store_relaxed(&fiber->owner, owner);
    store_release(&fiber->state, owner ? RESUMED : PARKED);
    return fiber;
}

kgc_stack *fibers_add(struct stack_bounds bounds)
{
    struct fiber *fiber = add(bounds, NULL);
    return fiber ? registry_name(&fibers, fiber) : NULL;
}

static struct fiber *running_fiber(struct mutator *self)
{
    if (unlikely(!self->fiber))
        self->fiber = self->own_fiber = add(self->stack, self->paths);
    return self->fiber;
}

kgc_stack *fibers_current(struct mutator *self)
{
    return running_fiber(self) ? registry_name(&fibers, self->fiber) : NULL;
}

static struct fiber *find(kgc_stack *stack, const char *call)
{
    struct fiber *fiber = registry_find(&fibers, stack);
    if (!fiber)
        fatal("%s got a stack that was removed, or was never added", call);
    return fiber;
}

static void take_parked(struct fiber *fiber, enum fiber_state state, const char *call)
{
    uint32_t parked = PARKED;
    if (!compare_and_swap(&fiber->state, &parked, state))
        fatal("%s got a stack that is running", call);
}

static void release(struct fiber *fiber)
{
    stack_await_reader(fiber->bounds.high);
    registry_release(&fibers, fiber);
}

void fibers_remove(kgc_stack *stack)
{
    struct fiber *fiber = find(stack, "kgc_remove_stack");
    if (fiber->owner)
        fatal("kgc_remove_stack got a thread's own stack");
    take_parked(fiber, REMOVED, "kgc_remove_stack");
    release(fiber);
}

static void scan(const struct fiber *fiber, struct stack_roots *roots)
{
    struct stack_bounds used = {load_relaxed(&fiber->top), load_relaxed(&fiber->bounds.high)};
    scan_thread_stack(used, load_relaxed(&fiber->owner), roots);
}

/* Its thread accounted for it if that had answered the round when it parked it. */
static bool is_owed(const struct fiber *fiber, struct request request)
{
    uint32_t parked_in = load_relaxed(&fiber->parked_in);
    return parked_in != request.round &&
           (!(request.duties & YOUNG_ROOTS_ONLY) || may_refer_to_young(parked_in));
}

/* The words come before the change of state, which is what makes the collector pass the stack by.
 */
static void resume(struct mutator *self, struct fiber *fiber, uint32_t round)
{
    struct request request = current_request();
    if (unlikely(request.duties & HAND_IN_ROOTS) && request.round == round &&
        load_acquire(&shared_request.wants_parked_stacks) &&
        load_acquire(&fiber->state) == PARKED && is_owed(fiber, request)) {
        if (load_relaxed(&self->resumed_round) != round)
            stack_roots_rewind(&self->resumed_roots, 0, false);
        store_release(&self->resumed_round, round);
        scan(fiber, &self->resumed_roots);
    }
    take_parked(fiber, RESUMED, "kgc_switch_stack");
    self->fiber = fiber;
    store_relaxed(&self->stack.low, fiber->bounds.low);
    store_relaxed(&self->stack.high, fiber->bounds.high);
}

static void park(struct fiber *fiber, uintptr_t top, uint32_t round)
{
    store_relaxed(&fiber->top, top);
    store_relaxed(&fiber->parked_in, round);
    store_release(&fiber->state, PARKED);
}

/* Not inline, since the caller may know the address of another thread's variables. */
static NOINLINE void check_return(const struct fiber *fiber, uintptr_t left_at)
{
    if (!own_mutator || own_mutator->fiber != fiber)
        fatal("kgc_switch_stack's jump returned, but no kgc_switch_stack has switched back to its "
              "stack");
    hold_off_signals();
    own_mutator->stack_left = (struct stack_bounds){0};
    own_mutator->foreign.left_at = left_at;
    restore_signals(0);
}

/* Until the jump lands, the thread is not on the stack that it has named. */
NOINLINE void fibers_switch(struct mutator *self, kgc_stack *to, void (*jump)(void *),
                            void *argument)
{
    __builtin_unwind_init();
    void *volatile kept = argument;
    struct fiber *from = running_fiber(self);
    if (!from)
        fatal("kgc_switch_stack has no memory to register this thread's stack. Call "
              "kgc_current_stack first to handle that.");
    uint32_t round = status_of(self).round;
    uintptr_t top = own_stack_top(self);
    uintptr_t left_at = self->foreign.left_at;
    self->foreign.left_at = 0;
    resume(self, find(to, "kgc_switch_stack"), round);
    self->stack_left = stack_holds(self->stack, top) ? from->bounds : (struct stack_bounds){0};
    self->last_parked = from;
    park(from, top, round);
    restore_signals(0);
    jump(kept);
    check_return(from, left_at);
    KGC_IN_ORDER_(); /* a tail call would take the spilled registers back */
}

/* The jump may have landed long ago, and another thread may be reusing the record. The bounds of
 * two stacks together could hold any address. */
static bool lies_below_parked_part(const struct fiber *fiber, uintptr_t address)
{
    uint32_t generation = load_acquire(&fiber->record.generation);
    return load_acquire(&fiber->state) == PARKED &&
           stack_holds(
               (struct stack_bounds){load_acquire(&fiber->bounds.low), load_acquire(&fiber->top)},
               address) &&
           load_relaxed(&fiber->record.generation) == generation;
}

/* The jump can move a pointer between the two stacks and its registers, so this reads all three. */
NOINLINE bool fibers_save_roots_in_jump(const struct mutator *self, struct stack_roots *roots)
{
    __builtin_unwind_init();
    const struct fiber *from = self->last_parked;
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    if (!from || !lies_below_parked_part(from, frame))
        return false;
    stack_roots_rewind(roots, 0, false);
    scan_thread_stack((struct stack_bounds){frame, from->bounds.high}, from->owner, roots);
    scan(self->fiber, roots);
    KGC_IN_ORDER_(); /* a tail call would take the spilled registers back */
    return true;
}

void fibers_leave(struct mutator *self)
{
    if (!self->fiber)
        return;
    if (self->fiber != self->own_fiber)
        park(self->fiber, self->fiber->bounds.high, status_of(self).round);
    store_ordered(&self->own_fiber->state, REMOVED);
    release(self->own_fiber);
    self->fiber = self->own_fiber = self->last_parked = NULL;
}

/* A stack that is resumed meanwhile gives stray words, and its thread gives the true ones. */
static void gather(const struct fiber *fiber, struct stack_roots *roots)
{
    uint32_t generation = load_acquire(&fiber->record.generation);
    uintptr_t high = load_acquire(&fiber->bounds.high);
    stack_announce_reading(high);
    if (load_ordered(&fiber->state) == PARKED && load_acquire(&fiber->bounds.high) == high &&
        load_relaxed(&fiber->record.generation) == generation)
        scan(fiber, roots);
    stack_announce_reading(0);
    stack_roots_name_owner(roots, OWNED_BY_FIBER, registry_name(&fibers, fiber));
}

/* Round numbers wrap, and an old stamp must never pass for the present round. */
static void age(struct fiber *fiber)
{
    uint32_t stamp = load_relaxed(&fiber->parked_in);
    uint32_t newest_old = shared_request.young_since - 1;
    if ((int32_t)(newest_old - stamp) > 1 << 20)
        compare_and_swap(&fiber->parked_in, &stamp, newest_old);
}

void fibers_gather(struct stack_roots *roots, struct request request)
{
    size_t count = registry_count(&fibers);
    for (size_t i = 0; i < count; i++) {
        struct fiber *fiber = registry_at(&fibers, i);
        age(fiber);
        if (load_acquire(&fiber->state) == PARKED && is_owed(fiber, request))
            gather(fiber, roots);
    }
    frames_gather(roots);
    store_ordered(&shared_request.wants_parked_stacks, false);
    full_fence(); /* whoever changed a word that was read above has its words here */
    for (struct mutator *mutator = first_mutator(); mutator; mutator = mutator->next) {
        if (load_acquire(&mutator->resumed_round) == request.round)
            stack_roots_append(roots, &mutator->resumed_roots);
        stack_roots_name_owner(roots, OWNED_BY_THREAD, mutator);
    }
}

void fibers_after_fork(void)
{
    for (size_t i = 0; i < registry_count(&fibers); i++) {
        struct fiber *fiber = registry_at(&fibers, i);
        if (fiber->state == REMOVED ||
            (own_mutator && (fiber == own_mutator->fiber || fiber == own_mutator->own_fiber)))
            continue;
        if (fiber->owner) {
            fiber->state = REMOVED;
            release(fiber);
        } else if (fiber->state == RESUMED) {
            park(fiber, fiber->bounds.high, 0);
        }
    }
}

void fibers_close(void)
{
    registry_close(&fibers);
}
