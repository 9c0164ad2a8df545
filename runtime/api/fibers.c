/* The calls on stacks. */
#include "threads/fibers.h"

#include "api/entry.h"
#include "os/report.h"
#include "policy/privacy.h"

#include <errno.h>

static kgc_stack *leave_with_stack(kgc_stack *stack)
{
    leave();
    if (!stack)
        fail_quietly(ENOMEM, "no memory to register a stack");
    return stack;
}

kgc_stack *kgc_add_stack(void *low, size_t size)
{
    if (try_to_enter(__func__))
        return leave_with(0);
    if (own_mutator->fake_stack) {
        fail(ENOTSUP, "kgc_add_stack cannot follow fibers into AddressSanitizer's fake stacks. Set "
                      "ASAN_OPTIONS=detect_stack_use_after_return=0.");
        return leave_with(0);
    }
    struct stack_bounds bounds = {(uintptr_t)low, (uintptr_t)low + size};
    if (low && bounds.high > bounds.low && !heap_contains(bounds.low))
        return leave_with_stack(fibers_add(bounds));
    fail(EINVAL, "kgc_add_stack got %zu bytes at %p. It needs memory outside the kgc heap.", size,
         low);
    return leave_with(0);
}

void kgc_remove_stack(kgc_stack *stack)
{
    enter(__func__);
    if (stack)
        fibers_remove(stack);
    leave();
}

kgc_stack *kgc_current_stack(void)
{
    return try_to_enter(__func__) ? leave_with(0) : leave_with_stack(fibers_current(own_mutator));
}

void kgc_switch_stack(kgc_stack *to, void (*jump)(void *), void *argument)
{
    struct mutator *self = enter(__func__);
    if (self->privacy.is_on)
        privacy_publish_stack(self);
    fibers_switch(self, to, jump, argument);
}
