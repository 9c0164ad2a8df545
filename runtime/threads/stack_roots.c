#include "threads/stack_roots.h"

#include "os/checkers.h"
#include "os/memory.h"
#include "os/wait.h"

#include <string.h>

#define FIRST_CAPACITY ((size_t)2048)

PER_HEAP static uintptr_t stack_being_read;
PER_HEAP static owner_listener *listener_of_owners;
PER_HEAP static void *listener_context;
static stack_follower *follower;

/* Each array has one more word, at its end, which leads to the array before it. */
static size_t array_size(size_t capacity)
{
    return (capacity + 1) * sizeof(uintptr_t);
}

static bool grow(struct stack_roots *roots)
{
    size_t capacity = max_size(2 * roots->capacity, FIRST_CAPACITY);
    uintptr_t *words = os_map(array_size(capacity));
    if (!words)
        return false;
    if (roots->words) {
        words[capacity] = (uintptr_t)roots->words;
        memcpy(words, roots->words, roots->count * sizeof *words);
        os_discard(roots->words, roots->capacity * sizeof *words);
    }
    roots->capacity = capacity;
    store_release(&roots->words, words);
    return true;
}

void stack_roots_add(struct stack_roots *roots, uintptr_t address)
{
    if (unlikely(roots->count == roots->capacity) && !grow(roots)) {
        store_relaxed(&roots->is_incomplete, true);
        return;
    }
    store_relaxed(&roots->words[roots->count],
                  unlikely(is_under_valgrind) ? memcheck_trust(address) : address);
    /* Release: pairs with stack_roots_append, which then finds an array that is long enough. */
    store_release(&roots->count, roots->count + 1);
}

void stack_roots_prepare(struct stack_roots *roots)
{
    if (!roots->capacity && grow(roots))
        store_relaxed(&roots->words[0], 0);
}

void stack_roots_rewind(struct stack_roots *roots, size_t count, bool was_incomplete)
{
    store_relaxed(&roots->count, count);
    store_relaxed(&roots->is_incomplete, was_incomplete);
}

/* Memory as it is read at any offset, since a packed struct can hold a pointer anywhere. */
typedef uintptr_t loose_word __attribute__((aligned(1), may_alias));
typedef uint8_t byte_vector __attribute__((vector_size(16), aligned(1), may_alias));
typedef uint64_t word_vector __attribute__((vector_size(16)));

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the scan looks for a word's last bytes");

#define WORD_AT(address) (*(const volatile loose_word *)(address))
/* For each of 16 offsets, whether byte `n` of the word there could be a heap address's. */
#define BYTE_FITS(at, n)                                                                           \
    ((*(const volatile byte_vector *)((at) + (n)) & (uint8_t)(base_bits >> 8 * (n))) ==            \
     (uint8_t)(base >> 8 * (n)))
#define MAY_FIT(at) ((word_vector)(BYTE_FITS(at, 4) & BYTE_FITS(at, 5)))

enum { STRIDE = 4 * sizeof(byte_vector) };

/* Stops at the first root if `roots` is NULL, and returns whether it did. Two bytes of the heap's
 * base rule out nearly all offsets, 64 at a time. A coloured word counts: a signal can find one in
 * the middle of kgc_load. */
READS_RACILY static bool scan(struct stack_roots *roots, uintptr_t at, uintptr_t end)
{
    const uintptr_t colours = heap.colours[0] | heap.colours[1];
    const uintptr_t base_bits = ~(colours | heap.offset_bits);
    const uintptr_t base = heap.base;
    for (; at + sizeof at <= end; at += STRIDE) {
        size_t offsets = end - at - sizeof at + 1;
        uint64_t candidates = offsets < STRIDE ? (UINT64_C(1) << offsets) - 1 : 0;
        if (likely(!candidates)) {
            word_vector fits[] = {MAY_FIT(at), MAY_FIT(at + 16), MAY_FIT(at + 32),
                                  MAY_FIT(at + 48)};
            word_vector any = fits[0] | fits[1] | fits[2] | fits[3];
            if (likely(!(any[0] | any[1])))
                continue;
            /* Bit 8 * i + j stands for offset 8 * j + i. */
            const uint64_t ones = UINT64_C(0x0101010101010101);
            word_vector bits = (fits[0] & ones) | (fits[1] & ones << 2) | (fits[2] & ones << 4) |
                               (fits[3] & ones << 6);
            candidates = bits[0] | bits[1] << 1;
        }
        for (; candidates; candidates &= candidates - 1) {
            size_t bit = (size_t)__builtin_ctzl(candidates);
            uintptr_t word = WORD_AT(at + (offsets < STRIDE ? bit : bit % 8 * 8 + bit / 8));
            if ((word & base_bits) != base)
                continue;
            if (!roots)
                return true;
            stack_roots_add(roots, word & ~colours);
        }
    }
    return false;
}

static bool scan_quietly(struct stack_roots *roots, struct stack_bounds range)
{
    memcheck_look_away();
    bool has_stopped = scan(roots, range.low, range.high);
    memcheck_look_back();
    return has_stopped;
}

void stack_roots_scan_range(struct stack_roots *roots, struct stack_bounds range)
{
    scan_quietly(roots, range);
}

bool range_holds_roots(struct stack_bounds range)
{
    return scan_quietly(NULL, range);
}

void stack_roots_follow_with(stack_follower *function)
{
    store_release(&follower, function); /* pairs with scan_stack */
}

static void scan_stack(struct stack_roots *roots, struct stack_bounds stack)
{
    stack_roots_scan_range(roots, stack);
    stack_follower *follow = load_acquire(&follower);
    if (unlikely(follow))
        follow(roots, stack);
}

void stack_roots_scan(struct stack_roots *roots, struct stack_bounds stack,
                      struct stack_bounds skip)
{
    scan_stack(roots, (struct stack_bounds){stack.low, min_size(stack.high, skip.low)});
    scan_stack(roots, (struct stack_bounds){max_size(stack.low, skip.high), stack.high});
}

READS_RACILY void stack_roots_scan_fake_frames(struct stack_roots *roots, struct stack_bounds stack,
                                               void *fake_stack)
{
    struct stack_bounds frame;
    for (uintptr_t at = round_up(stack.low, sizeof at); fake_stack && at < stack.high;
         at += sizeof at) {
        if (os_find_fake_frame(fake_stack, *(const volatile uintptr_t *)at, &frame))
            scan_stack(roots, frame);
    }
}

void stack_roots_add_register_sums(struct stack_roots *roots, const void *context)
{
    uintptr_t registers[MAX_REGISTERS];
    size_t count = os_interrupted_registers(context, registers);
    for (size_t base = 0; base < count; base++) {
        for (size_t index = 0; index < count; index++) {
            for (uintptr_t scale = 1; scale <= 8 && registers[index]; scale *= 2) {
                uintptr_t sum = registers[base] + registers[index] * scale;
                if (heap_contains(sum))
                    stack_roots_add(roots, sum);
            }
        }
    }
}

void stack_roots_append(struct stack_roots *roots, const struct stack_roots *others)
{
    size_t count = load_acquire(&others->count);
    const uintptr_t *words = load_acquire(&others->words);
    for (size_t i = 0; i < count; i++)
        stack_roots_add(roots, load_relaxed(&words[i]));
    if (load_relaxed(&others->is_incomplete))
        store_relaxed(&roots->is_incomplete, true);
}

void stack_roots_visit(const struct stack_roots *roots, void (*visit)(void *, uintptr_t),
                       void *context)
{
    for (size_t i = 0; i < roots->count; i++) {
        uintptr_t address = roots->words[i];
        visit(context, address);
        /* A pointer just past a headerless object is one to the next. */
        if (address % sizeof address == 0 && heap_contains(address - 1) &&
            !block_has(block_of(address - 1), BLOCK_HEADERLESS))
            visit(context, address - 1);
    }
}

void stack_roots_tell_owners(owner_listener *listener, void *context)
{
    listener_of_owners = listener;
    listener_context = context;
}

void stack_roots_name_owner(const struct stack_roots *roots, enum root_owner owner,
                            const void *name)
{
    if (unlikely(listener_of_owners) && roots->count)
        listener_of_owners(listener_context, roots, owner, name);
}

void stack_roots_free(struct stack_roots *roots)
{
    for (size_t capacity = roots->capacity; roots->words; capacity /= 2) {
        uintptr_t *words = roots->words;
        roots->words = (uintptr_t *)words[capacity];
        os_unmap(words, array_size(capacity));
    }
    *roots = (struct stack_roots){0};
}

void stack_announce_reading(uintptr_t high)
{
    store_ordered(&stack_being_read, high);
}

void stack_await_reader(uintptr_t high)
{
    for (uint64_t since = 0; load_ordered(&stack_being_read) == high;)
        back_off(since = since ? since : now_ns());
}
