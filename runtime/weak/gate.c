#include "weak/gate.h"

#include "objects/plain.h"
#include "threads/unresponsive.h"

/* A gate's word is one of these, or a quota. It is open while no target is in question. */
enum { OPEN = WEAK_QUOTA + 1, LOGGING, LENDING, CLOSED };

PER_HEAP static struct gate {
    unsigned word OWN_CACHE_LINE;
    unsigned reads; /* of white targets in the latest marking, until there are many */
    unsigned tries;
} gates[CYCLE_KINDS] = {{.word = OPEN}, {.word = OPEN}};

PER_HEAP static struct {
    bool is_used;
    bool is_scarce;
    struct event changed;
} shared OWN_CACHE_LINE;

void weak_gate_note_use(void)
{
    if (!weak_gate_is_used())
        store_relaxed(&shared.is_used, true);
}

bool weak_gate_is_used(void)
{
    return load_relaxed(&shared.is_used);
}

/* Until a marking has set its white bits, any object may be. */
static bool may_be_white(enum cycle_kind kind, uintptr_t target)
{
    /* Acquire: pairs with satb_change_filter, so the white bits and the gate are this cycle's. */
    unsigned filter = load_acquire(&satb_filter.bits);
    if (!(filter & 1U << kind))
        return filter & LOG_ALL;
    return (kind == MAJOR || block_has(block_of(target), BLOCK_HAS_YOUNG)) &&
           bitmap_test(heap.white[kind], target);
}

static bool has_many_reads(const struct gate *gate)
{
    return load_relaxed(&gate->reads) >= MANY_WEAK_READS;
}

static enum verdict pass(enum cycle_kind kind, struct satb_buffer *buffer, uintptr_t target)
{
    struct gate *gate = &gates[kind];
    unsigned word = load_ordered(&gate->word);
    if (word == OPEN)
        return TARGET_LIVES;
    if (!has_many_reads(gate))
        fetch_add(&gate->reads, 1);
    while (word && word <= WEAK_QUOTA && !compare_and_swap(&gate->word, &word, word - 1)) {
    }
    /* No verdict is coming, so the target survives and the collector's next try to close fails. */
    if (!word && !(cycles_are_held_up() && compare_and_swap(&gate->word, &(unsigned){0}, LOGGING)))
        return TARGET_IS_UNDECIDED;
    /* It may have been marked just before the gate closed, so this looks again. */
    if (word == CLOSED)
        return may_be_white(kind, target) ? TARGET_HAS_DIED : TARGET_LIVES;
    if (word != LENDING)
        satb_append(buffer, target);
    return TARGET_LIVES;
}

enum verdict weak_gate_admit(struct satb_buffer *buffer, uintptr_t target, uint32_t *ticket)
{
    if (likely(!reason_to_log(target)))
        return TARGET_LIVES;
    *ticket = event_ticket(&shared.changed);
    enum verdict verdict = may_be_white(MAJOR, target) ? pass(MAJOR, buffer, target) : TARGET_LIVES;
    return verdict == TARGET_LIVES && may_be_white(MINOR, target) ? pass(MINOR, buffer, target)
                                                                  : verdict;
}

void *weak_gate_await(void *ticket)
{
    wait_unless_held_up(&shared.changed, *(uint32_t *)ticket);
    return NULL;
}

void weak_gate_set_scarce(bool is_scarce)
{
    shared.is_scarce = is_scarce;
}

/* Lending slows stores down, so it is for programs that are seen to need it. With plain objects it
 * costs nothing more. */
void weak_gate_begin(enum cycle_kind kind)
{
    bool lends =
        uses_plain_pointers || has_many_reads(&gates[MINOR]) || has_many_reads(&gates[MAJOR]);
    unsigned word = lends ? LENDING : LOGGING;
    gates[kind].tries = 0;
    store_relaxed(&gates[kind].reads, 0);
    store_ordered(&gates[kind].word, kind == MAJOR && shared.is_scarce ? 0 : word);
}

bool weak_gate_lends(enum cycle_kind kind)
{
    return load_relaxed(&gates[kind].word) == LENDING;
}

void weak_gate_wake_readers(void)
{
    event_signal(&shared.changed);
}

/* A thread that saw the word before this has logged its target, or holds it, when it answers. */
unsigned weak_gate_quota(enum cycle_kind kind)
{
    struct gate *gate = &gates[kind];
    if (gate->tries++ >= WEAK_TRIES)
        store_ordered(&gate->word, 0);
    else if (load_ordered(&gate->word) > WEAK_QUOTA)
        store_ordered(&gate->word, WEAK_QUOTA);
    weak_gate_wake_readers();
    /* A reader may have made it log again already, and a gate that logs must not close. */
    return (unsigned)min_size(load_ordered(&gate->word), WEAK_QUOTA);
}

bool weak_gate_try_to_close(enum cycle_kind kind, unsigned quota)
{
    if (!compare_and_swap(&gates[kind].word, &quota, CLOSED))
        return false;
    weak_gate_wake_readers();
    return true;
}

void weak_gate_open(enum cycle_kind kind)
{
    store_ordered(&gates[kind].word, OPEN);
    weak_gate_wake_readers();
}
