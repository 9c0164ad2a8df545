#include "objects/span_lists.h"

PER_HEAP static struct {
    struct atomic_stack spans[EPOCHS];
    size_t bytes;
    size_t consumed_bytes;
    size_t privately_freed_bytes;
    size_t credit;
    size_t spent_credit;
} retired OWN_CACHE_LINE;

PER_HEAP_ZEROED static struct atomic_stack shared[EPOCHS][MOVABLE_CLASSES] OWN_CACHE_LINE;

PER_HEAP_ZEROED static struct {
    struct atomic_stack spans;
    struct atomic_stack young_spans[COPIES_EPOCH];
    size_t free_bytes;
} listed[SIZE_CLASSES] OWN_CACHE_LINE;

void spans_credit(size_t bytes)
{
    fetch_add(&retired.credit, bytes);
}

void spans_cancel_credit(void)
{
    store_relaxed(&retired.credit, 0);
}

size_t spent_credit_bytes(void)
{
    return load_relaxed(&retired.spent_credit);
}

/* Returns what the credit does not cover. */
static size_t spend_credit(size_t bytes)
{
    size_t credit = load_relaxed(&retired.credit);
    while (credit && !compare_and_swap(&retired.credit, &credit, excess(credit, bytes))) {
    }
    if (credit)
        fetch_add(&retired.spent_credit, min_size(credit, bytes));
    return excess(bytes, credit);
}

static void count(size_t bytes)
{
    bytes = spend_credit(bytes);
    if (!bytes)
        return;
    fetch_add(&retired.bytes, bytes);
    fetch_add(&retired.consumed_bytes, bytes);
}

void spans_retire(unsigned epoch, struct span *span, size_t bytes)
{
    count(bytes);
    atomic_stack_push(&retired.spans[epoch], span_array(), span);
}

void spans_share(unsigned epoch, struct span *span, size_t bytes)
{
    spans_count_waste(bytes);
    atomic_stack_push(&shared[epoch][span->size_class], span_array(), span);
}

void spans_count_shared(size_t bytes)
{
    if (bytes)
        fetch_add(&retired.bytes, bytes);
}

struct span *spans_take_shared(unsigned epoch, unsigned size_class)
{
    return atomic_stack_pop(&shared[epoch][size_class], span_array());
}

struct span *spans_take_retired(unsigned epoch)
{
    for (unsigned size_class = 0; size_class < MOVABLE_CLASSES; size_class++) {
        for (struct span *span = NULL; (span = spans_take_shared(epoch, size_class));)
            atomic_stack_push(&retired.spans[epoch], span_array(), span);
        for (struct span *span = NULL;
             epoch != COPIES_EPOCH && (span = spans_take_listed_young(epoch, size_class));)
            atomic_stack_push(&retired.spans[epoch], span_array(), span);
    }
    return atomic_stack_take_all(&retired.spans[epoch], span_array());
}

struct span *spans_peek_retired(unsigned epoch)
{
    return atomic_stack_peek(&retired.spans[epoch], span_array());
}

static bool withdraw(struct atomic_stack *atomic_stack, const struct span *wanted)
{
    struct atomic_stack above = {0};
    struct span *span = NULL;
    while ((span = atomic_stack_pop(atomic_stack, span_array())) && span != wanted)
        atomic_stack_push(&above, span_array(), span);
    for (struct span *other = NULL; (other = atomic_stack_pop(&above, span_array()));)
        atomic_stack_push(atomic_stack, span_array(), other);
    return span;
}

bool spans_withdraw_retired(const struct span *span)
{
    return withdraw(&retired.spans[0], span) || withdraw(&retired.spans[1], span);
}

void spans_list(struct span *span)
{
    span->is_held = false;
    fetch_add(&listed[span->size_class].free_bytes, span_free_bytes(span));
    atomic_stack_push(&listed[span->size_class].spans, span_array(), span);
}

struct span *spans_take_listed(unsigned size_class)
{
    struct span *span = atomic_stack_pop(&listed[size_class].spans, span_array());
    if (span)
        fetch_sub(&listed[size_class].free_bytes, span_free_bytes(span));
    return span;
}

void spans_list_young(unsigned epoch, struct span *span, size_t free_bytes)
{
    span->handed_out = (uint32_t)free_bytes;
    fetch_add(&listed[span->size_class].free_bytes, free_bytes);
    atomic_stack_push(&listed[span->size_class].young_spans[epoch], span_array(), span);
}

struct span *spans_take_listed_young(unsigned epoch, unsigned size_class)
{
    struct span *span = atomic_stack_pop(&listed[size_class].young_spans[epoch], span_array());
    if (span)
        fetch_sub(&listed[size_class].free_bytes, span->handed_out);
    return span;
}

void spans_recall_listed(void)
{
    for (unsigned size_class = 0; size_class < SIZE_CLASSES; size_class++) {
        struct span *span = atomic_stack_take_all(&listed[size_class].spans, span_array());
        size_t bytes = 0;
        for (; span; span = span_chain_next(span)) {
            span->is_held = true;
            bytes += span_free_bytes(span);
        }
        if (bytes)
            fetch_sub(&listed[size_class].free_bytes, bytes);
    }
}

size_t listed_bytes(unsigned size_class)
{
    return load_relaxed(&listed[size_class].free_bytes);
}

void spans_count_private(size_t published, size_t freed)
{
    count(published);
    if (freed)
        fetch_add(&retired.privately_freed_bytes, freed);
}

size_t allocated_bytes(void)
{
    return load_relaxed(&retired.bytes) + privately_freed_bytes();
}

size_t privately_freed_bytes(void)
{
    return load_relaxed(&retired.privately_freed_bytes);
}

void spans_count_waste(size_t bytes)
{
    fetch_add(&retired.consumed_bytes, bytes);
}

size_t consumed_bytes(void)
{
    return load_relaxed(&retired.consumed_bytes);
}
