/* Usage: PROGRAM malloc|collect|step
 * Runs each subject and prints its result.
 *   malloc    Nothing is collected.
 *   collect   kgc collects during calls of `work`, and scribbles on what it frees.
 *   step      After every instruction, this scribbles on each object that no register and no word
 * of the stack points to. It is what kgc would do if its signal came there. */
#include "harness.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

enum { MOST_OBJECTS = 64, RED_ZONE = 128, TRAP_FLAG = 0x100 };

static enum { MALLOC, COLLECT, STEP } mode;
static kgc_ref root;
static jmp_buf subject_left;
static unsigned long result_on_leaving;
static unsigned works;

static struct object {
    unsigned char *start;
    size_t size;
} objects[MOST_OBJECTS];
static size_t object_count;
static const uintptr_t *stack_top;
static volatile sig_atomic_t is_stepping;

#ifdef __x86_64__
static bool is_among(struct object object, const void *from, const void *to)
{
    for (const uintptr_t *word = from; word < (const uintptr_t *)to; word++) {
        if (*word - (uintptr_t)object.start <= object.size)
            return true;
    }
    return false;
}

static void after_instruction(int number, siginfo_t *info, void *context)
{
    (void)number;
    (void)info;
    mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
    if (!is_stepping) {
        machine->gregs[REG_EFL] &= ~TRAP_FLAG;
        return;
    }
    for (size_t i = 0; i < object_count; i++) {
        struct object object = objects[i];
        if (!object.size || is_among(object, machine->gregs, &machine->gregs[REG_RSP]) ||
            is_among(object, machine->fpregs->_xmm, &machine->fpregs->_xmm[16]) ||
            is_among(object, (char *)machine->gregs[REG_RSP] - RED_ZONE, stack_top))
            continue;
        memset(object.start, 0xdb, object.size);
        objects[i].size = 0;
    }
}

/* On a stack of its own the handler leaves no pointer behind on the subject's. */
static void prepare_to_step(void)
{
    static char stack[1 << 16];
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    struct sigaction action = {.sa_sigaction = after_instruction,
                               .sa_flags = SA_SIGINFO | SA_ONSTACK};
    sigaction(SIGTRAP, &action, NULL);
}

/* It also clears the registers that a call need not keep, or a stale copy would hide a fault. */
static void start_stepping(void)
{
    is_stepping = mode == STEP;
    __asm__ volatile(".irp r, ax, cx, dx, si, di, 8, 9, 10, 11; xor %%r\\r, %%r\\r; .endr\n"
                     "pxor %%xmm0, %%xmm0; pxor %%xmm1, %%xmm1"
                     :
                     :
                     : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "xmm0", "xmm1",
                       "memory");
    if (is_stepping)
        __builtin_ia32_writeeflags_u64(__builtin_ia32_readeflags_u64() | TRAP_FLAG);
}
#else
static void prepare_to_step(void)
{
    fputs("Only x86-64 lets a program step itself.\n", stderr);
    exit(2);
}

static void start_stepping(void)
{
}
#endif

void stop_stepping(void)
{
    is_stepping = false;
}

static __attribute__((noinline)) void wipe_dead_frames(void)
{
    char frames[4096];
    explicit_bzero(frames, sizeof frames);
}

static __attribute__((noinline)) void *filled(unsigned char *object, size_t size)
{
    if (!object || object_count == MOST_OBJECTS)
        abort();
    for (size_t i = 0; i < size; i++)
        object[i] = (unsigned char)(i * i / 3 + object_count);
    objects[object_count++] = (struct object){object, size};
    kgc_store(&root, NULL);
    return object;
}

void fill(void *object, size_t size)
{
    stop_stepping();
    filled(object, size);
    wipe_dead_frames();
    start_stepping();
}

void *make(size_t size)
{
    stop_stepping();
    void *object = filled(mode == MALLOC ? malloc(size) : kgc_new_bytes(size), size);
    wipe_dead_frames();
    start_stepping();
    return object;
}

const kgc_ref *rooted(size_t size)
{
    stop_stepping();
    kgc_store(&root, kgc_new_bytes(size));
    return &root;
}

/* Collecting in every call would take minutes. */
void work(void)
{
    stop_stepping();
    wipe_dead_frames();
    works++;
    if (mode == COLLECT && (works <= 2 || works == 12))
        kgc_collect();
    start_stepping();
}

void leave(unsigned long result)
{
    stop_stepping();
    result_on_leaving = result;
    longjmp(subject_left, 1);
}

void jump(jmp_buf place)
{
    stop_stepping();
    _longjmp(place, 1);
}

static __attribute__((noinline)) unsigned long run(subject *function)
{
    object_count = works = 0;
    stack_top = __builtin_frame_address(0);
    wipe_dead_frames();
    if (setjmp(subject_left))
        return result_on_leaving;
    unsigned long result = function(COUNT, FIRST, STRIDE);
    stop_stepping();
    return result;
}

int main(int argc, char **argv)
{
    const char *name = argc == 2 ? argv[1] : "";
    mode = strcmp(name, "step") == 0 ? STEP : strcmp(name, "collect") == 0 ? COLLECT : MALLOC;
    if (mode == MALLOC && strcmp(name, "malloc") != 0) {
        fprintf(stderr, "Usage: %s malloc|collect|step\n", argv[0]);
        return 2;
    }
    /* No cycle may start by itself while the subject is stepped. */
    const char *options =
        mode == COLLECT ? "max_heap=64m,stress_evacuate,scribble" : "min_heap=64m";
    if (kgc_init(options) || kgc_add_roots(&root, 1))
        return 1;
    if (mode == STEP)
        prepare_to_step();
    for (size_t i = 0; subjects[i]; i++)
        printf("subject%zu %lx\n", i, run(subjects[i]));
    return 0;
}
