/* What parked fibers cost a thread and a cycle, and what kgc adds to a switch. The switch is
 * _longjmp, since swapcontext's system call would drown the difference. */
#undef _FORTIFY_SOURCE /* which lets _longjmp go only up the same stack */
#include "measure.h"

#include <setjmp.h>
#include <sys/mman.h>
#include <ucontext.h>

enum { STACK = 32 << 10, MANY = 100000, CYCLES = 300, AWAKE = 100 };

struct fiber {
    jmp_buf registers;
    kgc_stack *stack;
    void *memory;
};

static struct fiber scheduler, *current;
static bool tells_kgc = true;

static void jump(void *argument)
{
    struct fiber *from = current;
    current = argument;
    if (!_setjmp(from->registers))
        _longjmp(current->registers, 1);
}

static void switch_to(struct fiber *fiber)
{
    if (tells_kgc)
        kgc_switch_stack(fiber->stack, jump, fiber);
    else
        jump(fiber);
}

static void run_fiber(void)
{
    while (!tells_kgc)
        switch_to(&scheduler);
    long *held = kgc_new_bytes(sizeof *held);
    CHECK(held);
    for (*held = 1;; CHECK(*held == 1))
        switch_to(&scheduler);
}

static void jump_to_new(void *argument)
{
    static ucontext_t context;
    current = argument;
    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = current->memory, .ss_size = STACK};
    makecontext(&context, run_fiber, 0);
    if (!_setjmp(scheduler.registers))
        setcontext(&context);
}

static struct fiber *start_with_fibers(size_t count)
{
    CHECK(kgc_init(NULL) == 0);
    scheduler.stack = kgc_current_stack();
    current = &scheduler;
    struct fiber *fibers = calloc(count + 1, sizeof *fibers);
    char *memory = mmap(NULL, (count + 1) * STACK, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    CHECK(fibers && memory != MAP_FAILED);
    madvise(memory, (count + 1) * STACK, MADV_NOHUGEPAGE);
    fibers[0].memory = memory;
    for (size_t i = 0; i < count; i++) {
        fibers[i].memory = memory + i * STACK;
        fibers[i].stack = kgc_add_stack(fibers[i].memory, STACK);
        CHECK(fibers[i].stack);
        kgc_switch_stack(fibers[i].stack, jump_to_new, &fibers[i]);
    }
    kgc_collect();
    return fibers;
}

static void end_with_fibers(struct fiber *fibers, size_t count)
{
    CHECK(kgc_shutdown() == 0);
    munmap(fibers[0].memory, (count + 1) * STACK);
    free(fibers);
}

/* The thread allocates all the while, and so answers each handshake itself. */
static double time_cycle(kgc_cycle_kind kind)
{
    kgc_stats before = stats_now();
    kgc_stats after = before;
    CHECK(kgc_request_cycle(kind) == 0);
    while (kind == KGC_CYCLE_MINOR ? after.minor_cycles == before.minor_cycles
                                   : after.major_cycles == before.major_cycles) {
        for (int i = 0; i < 10; i++)
            kgc_keep_alive(kgc_new_bytes(16));
        after = stats_now();
    }
    return (double)(kind == KGC_CYCLE_MINOR ? after.minor_ns - before.minor_ns
                                            : after.major_ns - before.major_ns);
}

static void measure_parked(size_t count)
{
    static kgc_histogram before, after;
    struct fiber *fibers = start_with_fibers(count);
    double minors[CYCLES];
    double majors[ROUNDS];
    kgc_get_delays(KGC_DELAY_HANDSHAKE, &before, sizeof before);
    for (size_t i = 0; i < CYCLES; i++) {
        for (size_t j = 0; count && j < AWAKE; j++)
            switch_to(&fibers[(i * AWAKE + j) % count]);
        minors[i] = time_cycle(KGC_CYCLE_MINOR);
    }
    for (size_t i = 0; i < ROUNDS; i++)
        majors[i] = time_cycle(KGC_CYCLE_MAJOR);
    kgc_get_delays(KGC_DELAY_HANDSHAKE, &after, sizeof after);
    printf("%10zu %14.2f %12.0f %12.0f\n", count,
           (double)kgc_histogram_percentile(&after, &before, 99) / 1e3,
           median(minors, CYCLES) / 1e3, median(majors, ROUNDS) / 1e3);
    end_with_fibers(fibers, count);
}

static struct fiber *partner;

static void switch_there_and_back(size_t count)
{
    for (size_t i = 0; i < count; i += 2)
        switch_to(partner);
}

/* No cycle runs, so kgc need not know of the bare switches. */
static void measure_switch(void)
{
    partner = start_with_fibers(1);
    double told = time_each(switch_there_and_back, 4000000);
    struct fiber *fibers = partner;
    tells_kgc = false;
    partner = &fibers[1];
    partner->memory = (char *)fibers->memory + STACK;
    jump_to_new(partner);
    double bare = time_each(switch_there_and_back, 4000000);
    printf("\nA switch takes %.1f ns bare. kgc_switch_stack adds %.1f ns.\n", bare, told - bare);
    end_with_fibers(fibers, 1);
}

void measure_fibers(void)
{
    printf("\nWith parked fibers, %d of which run between two cycles, in microseconds\n", AWAKE);
    printf("%10s %14s %12s %12s\n", "fibers", "handshake p99", "minor cycle", "major cycle");
    measure_parked(0);
    measure_parked(MANY);
    measure_switch();
}
