#include "support/fibers.h"

#include <sys/mman.h>

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#define FOR_TSAN(statement) statement
#else
#define FOR_TSAN(statement) ((void)0)
#endif

struct jump {
    struct fiber *from, *to;
};

static void swap(void *argument)
{
    struct jump jump = *(struct jump *)argument;
    FOR_TSAN(__tsan_switch_to_fiber(jump.to->sanitizer_state, 0));
    swapcontext(&jump.from->context, &jump.to->context);
}

void resume_fiber(struct fiber *fiber)
{
    struct fiber here = {.stack = kgc_current_stack()};
    REQUIRE(here.stack && !fiber->has_ended);
    FOR_TSAN(here.sanitizer_state = __tsan_get_current_fiber());
    fiber->resumer = &here;
    kgc_switch_stack(fiber->stack, swap, &(struct jump){&here, fiber});
    fiber->resumer = NULL;
}

void yield_fiber(struct fiber *self)
{
    kgc_switch_stack(self->resumer->stack, swap, &(struct jump){self, self->resumer});
}

/* makecontext passes only ints. */
static void run_body(unsigned high, unsigned low)
{
    struct fiber *self = (struct fiber *)((uintptr_t)high << 32 | low);
    self->body(self);
    self->has_ended = true;
    yield_fiber(self);
}

static NOINLINE void make_context(struct fiber *fiber)
{
    REQUIRE(getcontext(&fiber->context) == 0);
    fiber->context.uc_stack = (stack_t){.ss_sp = fiber->memory, .ss_size = FIBER_STACK};
    makecontext(&fiber->context, (void (*)(void))run_body, 2, (unsigned)((uintptr_t)fiber >> 32),
                (unsigned)(uintptr_t)fiber);
}

struct fiber *new_mapped_fiber(void (*body)(struct fiber *self), uint64_t number, int sharing)
{
    struct fiber *fiber = malloc(sizeof *fiber);
    void *memory = mmap(NULL, FIBER_STACK, PROT_READ | PROT_WRITE,
                        sharing | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    REQUIRE(fiber && memory != MAP_FAILED);
    madvise(memory, FIBER_STACK, MADV_NOHUGEPAGE);
    *fiber = (struct fiber){.body = body, .number = number, .memory = memory};
    fiber->stack = kgc_add_stack(memory, FIBER_STACK);
    REQUIRE(fiber->stack, "%s", kgc_last_error());
    FOR_TSAN(fiber->sanitizer_state = __tsan_create_fiber(0));
    make_context(fiber);
    return fiber;
}

struct fiber *new_fiber(void (*body)(struct fiber *self), uint64_t number)
{
    return new_mapped_fiber(body, number, MAP_PRIVATE);
}

void free_fiber(struct fiber *fiber)
{
    kgc_remove_stack(fiber->stack);
    FOR_TSAN(__tsan_destroy_fiber(fiber->sanitizer_state));
    munmap(fiber->memory, FIBER_STACK);
    free(fiber);
}
