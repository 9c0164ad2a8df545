/* Preloaded into a program, this counts its cycles and finds the longest time for which the
 * collector held up one of its threads. It adds them to the file that PROBE_FILE names. The file is
 * mapped, so that it needs no descriptor, and holds the figures however the program ends. */
#include <dlfcn.h>
#include <fcntl.h>
#include <gc.h>
#include <kgc.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

/* The commands that a program runs inherit the probe, and have neither library. */
#pragma weak GC_set_on_collection_event
#pragma weak kgc_get_delays
#pragma weak kgc_histogram_percentile

/* runner.py reads it. */
struct figures {
    uint64_t libgc_cycles;
    uint64_t kgc_cycles;
    uint64_t longest_ns;
};

static struct figures *figures;

static uint64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static void note_delay(uint64_t ns)
{
    uint64_t longest = __atomic_load_n(&figures->longest_ns, __ATOMIC_RELAXED);
    while (longest < ns && !__atomic_compare_exchange_n(&figures->longest_ns, &longest, ns, true,
                                                        __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}

/* kgc can hold a thread up outside the events too. */
static void note_delays_of_kgc(void)
{
    static const kgc_delay kinds[] = {KGC_DELAY_PAUSE, KGC_DELAY_STALL, KGC_DELAY_PACING,
                                      KGC_DELAY_HANDSHAKE};
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
        kgc_histogram delays;
        if (!kgc_get_delays(kinds[i], &delays, sizeof delays))
            note_delay(kgc_histogram_percentile(&delays, NULL, 100));
    }
}

/* On both libraries, a thread that allocates waits from the one event to the other. */
static void on_event(GC_EventType event)
{
    static uint64_t start_ns;
    if (event == GC_EVENT_START)
        start_ns = now_ns();
    if (event != GC_EVENT_END)
        return;
    note_delay(now_ns() - start_ns);
    __atomic_fetch_add(kgc_get_delays ? &figures->kgc_cycles : &figures->libgc_cycles, 1,
                       __ATOMIC_RELAXED);
    if (kgc_get_delays)
        note_delays_of_kgc();
}

/* A thread that asks for a cycle waits for all of it, on both libraries. */
void GC_gcollect(void)
{
    void (*collect)(void) = (void (*)(void))dlsym(RTLD_NEXT, "GC_gcollect");
    uint64_t start_ns = now_ns();
    collect();
    if (figures)
        note_delay(now_ns() - start_ns);
}

__attribute__((constructor)) static void start(void)
{
    const char *path = getenv("PROBE_FILE");
    if (!path || !GC_set_on_collection_event)
        return;
    int file = open(path, O_RDWR);
    figures = mmap(NULL, sizeof *figures, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (figures == MAP_FAILED)
        abort();
    close(file);
    GC_set_on_collection_event(on_event);
}

/* A wait for the last cycle ends after that cycle's event. */
__attribute__((destructor)) static void finish(void)
{
    if (figures && kgc_get_delays)
        note_delays_of_kgc();
}
