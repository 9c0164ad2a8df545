/* The thread kgc-huge, which alone calls MADV_COLLAPSE. That call waits for every CPU, with the
 * mmap lock held. So the thread first waits for them in a way that holds nothing (os/drain.h), and
 * goes on only if they answered at once. Those who ask it for a huge page give up if it is slow.
 *
 * A collapse may therefore land when its asker has moved on, as one of khugepaged's may. It changes
 * no byte, so the only rule is that the range must be one that a huge page can do no harm to. */
#ifndef KGC_OS_COLLAPSER_H
#define KGC_OS_COLLAPSER_H

#include "os/thread.h"

/* What the thread does when nobody is asking. Both functions run on it. */
struct backlog {
    uintptr_t (*next)(void); /* a range to collapse, or 0 */
    void (*finish)(uintptr_t start, int error);
};

/* Starts the thread, unless it is running. kgc can do without it. */
void collapser_start(const struct placement *placement);
/* Puts 2 MiB, which need one page to start from, on a huge page. Returns 0 or an errno: ESRCH if
 * there is no thread, ENOTSUP if it has no safe way, and ETIMEDOUT after `patience` nanoseconds. */
int collapser_ask(uintptr_t start, uint64_t patience);
/* Says that the backlog may have grown. */
void collapser_offer(const struct backlog *backlog);
/* Ends the thread. Nobody may be asking. */
void collapser_stop(void);
void collapser_after_fork(void);

#endif
