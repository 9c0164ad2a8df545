/* Linked into a subject of its own, whose probes are then both its own and libkgc.a's. */
#include "subject.h"

#include "os/probes.h"

#include <kgc.h>
#include <unistd.h>

static uint64_t tell_since(const char *name, uint64_t since)
{
    uint64_t ns = now_ns() - since;
    tell(name, ns);
    return ns;
}

/* Fires the probes itself, to put faults and delays exactly inside and outside of each other. */
__attribute__((destructor)) static void staged(void)
{
    volatile char *pages = map_pages(8);
    pages[7 * PAGE] = 1; /* as an earlier mapping there might have faulted */
    tell_pages(pages, 8);
    pages[1 * PAGE] = 1;
    uint64_t since = now_ns();
    pages[0 * PAGE] = pages[2 * PAGE] = pages[5 * PAGE - 1] = pages[5 * PAGE] = 1;
    PROBE(page_hold, pages + PAGE, 4 * PAGE, since, now_ns() - since);
    pages[3 * PAGE] = 1;

    uint64_t major = now_ns(); /* as in kgc, the first phase begins before the probe */
    PROBE(cycle_start, 7L, KGC_CYCLE_MAJOR, "a \"cause\"");
    PROBE(cycle_start, 8L, KGC_CYCLE_MINOR, "inner");
    since = now_ns();
    usleep(1000);
    uint64_t inner = now_ns();
    pages[6 * PAGE] = 1;
    PROBE(delay, KGC_DELAY_HANDSHAKE, inner, now_ns() - inner);
    uint64_t ns = tell_since("stall_ns", since);
    PROBE(delay, KGC_DELAY_STALL, since, ns);
    PROBE(phase, 8L, KGC_CYCLE_MINOR, "young", since, ns);
    PROBE(cycle_end, 8L, KGC_CYCLE_MINOR, since, ns);

    since = now_ns();
    usleep(1000);
    PROBE(delay, 200, since, now_ns() - since);
    PROBE(phase, 7L, KGC_CYCLE_MAJOR, "old", major, now_ns() - major);
}
