/* The lock-free lists through which spans pass between the threads and the collector. */
#ifndef KGC_OBJECTS_SPAN_LISTS_H
#define KGC_OBJECTS_SPAN_LISTS_H

#include "objects/span.h"
#include "os/slices.h"

/* Threads retire spans to the list of their epoch, and the collector its own to a third. */
enum { COPIES_EPOCH = 2, EPOCHS };

/* Counts `bytes` as allocated, and leaves the span for the collector to adopt. */
void spans_retire(unsigned epoch, struct span *span, size_t bytes);
/* The same for a span with free cells past `fill`, which any thread of that epoch may take back.
 * The `bytes` are consumed at once, and allocated when their taker says how many it has used. */
void spans_share(unsigned epoch, struct span *span, size_t bytes);
void spans_count_shared(size_t bytes);
struct span *spans_take_shared(unsigned epoch, unsigned size_class);
/* These return a chain for span_chain_next. */
struct span *spans_take_retired(unsigned epoch);
struct span *spans_peek_retired(unsigned epoch);
/* Takes one span off its list, in time that grows with the spans retired since. No cycle may be
 * running. Returns false if it is on none. */
bool spans_withdraw_retired(const struct span *span);

/* Offers the free cells of a held span to the threads. */
void spans_list(struct span *span);
struct span *spans_take_listed(unsigned size_class);
/* The same for a retired span whose young objects have young bits. Only threads of its epoch may
 * take it, and spans_take_retired takes it back. */
void spans_list_young(unsigned epoch, struct span *span, size_t free_bytes);
struct span *spans_take_listed_young(unsigned epoch, unsigned size_class);
/* The collector holds again every span that is still listed. */
void spans_recall_listed(void);

size_t listed_bytes(unsigned size_class);
/* Counts what a nursery has left to the collector, and what it has freed itself. */
void spans_count_private(size_t published, size_t freed);
/* Since the start. A span counts when it is retired, and a nursery when it is collected. */
size_t allocated_bytes(void);
size_t privately_freed_bytes(void);
/* Counts room that a thread left unused in its spans when it detached, or external memory. */
void spans_count_waste(size_t bytes);
/* Allocated and wasted, less what nurseries have freed: the clock by which cycles are paced. */
size_t consumed_bytes(void);
/* Says that the program has given blocks back. Until the credit is cancelled, so many bytes of
 * allocation count neither as allocated nor as consumed. */
void spans_credit(size_t bytes);
void spans_cancel_credit(void);
size_t spent_credit_bytes(void);

ALWAYS_INLINE struct span *span_chain_next(const struct span *span)
{
    slice_tick();
    return atomic_stack_next(span_array(), span);
}

#endif
