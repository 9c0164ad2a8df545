/* Copies of the words of stacks and registers that could point into the heap. */
#ifndef KGC_THREADS_STACK_ROOTS_H
#define KGC_THREADS_STACK_ROOTS_H

#include "memory/layout.h"
#include "os/stack.h"

/* One thread writes it, and another may read it meanwhile if it then discards what it read. To
 * allow that, growing leaves the old words mapped. Everything here is safe in a signal handler. */
struct stack_roots {
    uintptr_t *words; /* plain addresses */
    size_t count;
    size_t capacity;
    bool is_incomplete; /* the kernel refused memory */
};

/* Maps its first page, so that a handshake need not. */
void stack_roots_prepare(struct stack_roots *roots);
/* Keeps the first `count` words, and forgets any failure since it had that many. */
void stack_roots_rewind(struct stack_roots *roots, size_t count, bool was_incomplete);
void stack_roots_add(struct stack_roots *roots, uintptr_t address);
/* Adds the words at every offset of the range. */
void stack_roots_scan_range(struct stack_roots *roots, struct stack_bounds range);
/* Whether that would add any. */
bool range_holds_roots(struct stack_bounds range);
/* From now on each scan of a stack also calls `function`, to add the locals that lie elsewhere. */
typedef void stack_follower(struct stack_roots *roots, struct stack_bounds stack);
void stack_roots_follow_with(stack_follower *function);
/* Adds the words of `stack`, leaving out those in `skip`. */
void stack_roots_scan(struct stack_roots *roots, struct stack_bounds stack,
                      struct stack_bounds skip);
/* Adds the words of AddressSanitizer's frames that `stack` points into. */
void stack_roots_scan_fake_frames(struct stack_roots *roots, struct stack_bounds stack,
                                  void *fake_stack);
/* Adds each address that one instruction could form from two registers of a signal's context.
 * Optimised loops keep pointers that way: as `a - 8 * first` and an index, or as `a` and `b - a`.
 */
void stack_roots_add_register_sums(struct stack_roots *roots, const void *context);
void stack_roots_append(struct stack_roots *roots, const struct stack_roots *others);

/* Calls `visit` on each address whose cell a root keeps: the root's own, and the one before it,
 * since a pointer may be just past the end of its object. */
void stack_roots_visit(const struct stack_roots *roots, void (*visit)(void *, uintptr_t),
                       void *context);

/* As a round gathers roots, the collector says whose the latest words are. A thread's name is its
 * mutator, and a fiber's is its kgc_stack. Only a query for why an object is alive listens. */
enum root_owner { OWNED_BY_THREAD, OWNED_BY_FIBER, OWNED_BY_FRAMES, OWNED_BY_PINS };
typedef void owner_listener(void *context, const struct stack_roots *roots, enum root_owner owner,
                            const void *name);
void stack_roots_tell_owners(owner_listener *listener, void *context);
void stack_roots_name_owner(const struct stack_roots *roots, enum root_owner owner,
                            const void *name);

/* No other thread may be reading it. */
void stack_roots_free(struct stack_roots *roots);

/* Before it reads a stack that is not its own, the collector announces the stack's high end, and
 * then makes sure that it is still parked. Afterwards it announces 0. */
void stack_announce_reading(uintptr_t high);
/* For a stack that is no longer parked, and is about to be freed. */
void stack_await_reader(uintptr_t high);

#endif
