#include "threads/own_stack.h"

#include "os/report.h"

#include <errno.h>

static _Noreturn void abort_on_foreign_stack(const char *call)
{
    fatal("%s is not possible on a stack that kgc does not know, such as a library's coroutine. "
          "Register it with kgc_add_stack and switch to it with kgc_switch_stack%s.",
          call,
          foreign_use_is_allowed()
              ? ""
              : ", or set use_on_foreign_stacks if no pointer stays on it while it is not running");
}

/* A search leaves out the heap, but a pause looks there. */
void forbid_on_foreign_stack(const struct mutator *self, const char *call)
{
    if (is_on_foreign_stack(self) && !foreign_is_left_to_pause() &&
        (!foreign_use_is_allowed() || heap_contains((uintptr_t)__builtin_frame_address(0))))
        abort_on_foreign_stack(call);
}

static bool is_on_named_stack(const struct mutator *self, uintptr_t top)
{
    return stack_holds(self->stack, top) && !stack_holds(self->stack_left, top);
}

/* Where the thread is on the stack that it has named, or was until a signal came. 0 if nowhere. */
ALWAYS_INLINE uintptr_t find_top(const struct mutator *self, struct signal_stack *signal_stack)
{
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    if (likely(!os_find_signal_stack(self->stack, signal_stack))) {
        signal_stack->first_context = NULL;
        return is_on_named_stack(self, frame) ? frame : 0;
    }
    uintptr_t top = signal_stack->top_below;
    if (!is_on_named_stack(self, top))
        return 0;
    return stack_holds(self->stack, frame) ? min_size(top, frame) : top;
}

bool can_find_own_roots(const struct mutator *self)
{
    struct signal_stack signal_stack;
    return find_top(self, &signal_stack);
}

/* A thread that has switched to a stack inside one of its frames has more frames below that. */
static uintptr_t lowest_in_use(const struct mutator *self, uintptr_t top)
{
    if (!stack_holds(self->stack, top))
        abort_on_foreign_stack("using kgc");
    uintptr_t left_at = self->foreign.left_at;
    return unlikely(left_at) ? min_size(top, left_at) : top;
}

NOINLINE uintptr_t own_stack_top(const struct mutator *self)
{
    return lowest_in_use(self, (uintptr_t)__builtin_frame_address(0));
}

void scan_own_stack(const struct mutator *self, struct stack_bounds used, struct stack_roots *roots)
{
    scan_thread_stack(used, self->paths, roots);
    stack_roots_scan_fake_frames(roots, used, self->fake_stack);
}

NOINLINE uintptr_t stack_top(const struct mutator *self, struct stack_roots *roots)
{
    struct signal_stack signal_stack;
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    uintptr_t top = lowest_in_use(self, find_top(self, &signal_stack));
    if (unlikely(signal_stack.first_context)) {
        scan_own_stack(self, (struct stack_bounds){frame, signal_stack.high}, roots);
        stack_roots_add_register_sums(roots, signal_stack.first_context);
    }
    return top;
}

/* In a handler the interrupted registers are on the stack too, in the kernel's signal frame. */
NOINLINE size_t save_own_roots(const struct mutator *self, struct stack_roots *roots)
{
    __builtin_unwind_init();
    stack_roots_rewind(roots, 0, false);
    struct stack_bounds used = {stack_top(self, roots), self->stack.high};
    scan_own_stack(self, used, roots);
    KGC_IN_ORDER_(); /* a tail call would take the spilled registers back */
    return used.high - used.low;
}

/* It does what the signal handler would, but for answering, since the switch may itself be in a
 * handler that has interrupted a fast path. The collector may be reading `self->roots`. */
static void become_dormant(struct mutator *self)
{
    close_paths(&kgc_self_);
    satb_publish(&self->satb);
    if (!self->foreign.standing) {
        save_own_roots(self, &self->foreign.roots_at_switch);
        foreign_let_stand(&self->foreign, &self->foreign.roots_at_switch);
    }
    /* Releases the roots: pairs with status_of in the collector's visit. */
    set_status(self, (struct status){.round = status_of(self).round, .state = DORMANT});
}

static NOINLINE uintptr_t leave_stack(struct mutator *self, bool was_busy)
{
    struct signal_stack signal_stack;
    uintptr_t top = find_top(self, &signal_stack);
    if (!top)
        return 0;
    if (!was_busy && status_of(self).state == RUNNING)
        become_dormant(self);
    if (self->foreign.left_at && self->foreign.left_at <= top)
        return 0;
    store_relaxed(&self->foreign.left_at, top);
    return top;
}

/* The first test keeps it cheap in kgc_switch_stack's jump, and between two foreign stacks. */
NOINLINE uintptr_t prepare_to_leave_stack(void)
{
    struct mutator *self = own_mutator;
    if (!self || (!is_on_named_stack(self, (uintptr_t)__builtin_frame_address(0)) &&
                  !os_may_be_on_disarmed_stack()))
        return 0;
    int saved = errno;
    unsigned char was_busy = hold_off_signals();
    uintptr_t left_at = leave_stack(self, was_busy);
    restore_signals(was_busy);
    errno = saved;
    return left_at;
}

/* Not inline, since the caller may know the address of another thread's variables. */
NOINLINE void note_return_to_stack(uintptr_t left_at)
{
    if (left_at && own_mutator && own_mutator->foreign.left_at == left_at)
        store_relaxed(&own_mutator->foreign.left_at, 0);
}
