/* Starting kgc, and the settings that become its options. kgc fixes its options when it starts,
 * while libgc takes some settings after GC_init. So GC_init does not start it. */
#include "layer.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_WORKERS = 64 };

EXPORT extern int GC_dont_precollect;

static bool is_initialised;
static bool is_started;
static bool merges;
static unsigned workers;
/* libgc's own, which programs know to leave alone. */
static int wanted_signal; /* or 0, which leaves the choice to kgc */

static size_t clamp(size_t value, size_t least, size_t most)
{
    return value < least ? least : value > most ? most : value;
}

static void initialise(void)
{
    GC_set_find_leak(GC_find_leak);
    read_environment();
    register_first_thread();
    /* libgc collects once here, and a program may take 0 to mean that it has not started. */
    GC_gc_no += !GC_dont_precollect && !GC_dont_gc;
    STORE(is_initialised, true);
}

static void initialise_once(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, initialise);
}

EXPORT_ALIAS(GC_init, initialise_once);
EXPORT_ALIAS(GC_enable_incremental, initialise_once);

EXPORT int GC_is_init_called(void)
{
    return LOAD(is_initialised);
}

/* The backing must be chosen before kgc reads the options, so this looks for the word. */
static bool asks_for_merging(const char *options)
{
    static const char around[] = ",; \t\r\n\"'";
    bool is_asked = false;
    for (const char *word = options; word && *word; word += strcspn(word, around)) {
        word += strspn(word, around);
        if (strncasecmp(word, "merge", strlen("merge")) != 0)
            continue;
        const char *value = word + strlen("merge");
        value += strspn(value, " \t");
        if (*value == '=') {
            value += strspn(value, "= \t\"'");
            is_asked = strncasecmp(value, "off", 3) != 0 && !strchr("fFnN0", *value);
        } else if (strchr(around, word[strlen("merge")])) {
            is_asked = true;
        }
    }
    return is_asked;
}

static void start_kgc(void)
{
    initialise_once();
    /* The program may give any buffer to a device. The module would rule out write tracking.
     * A short marking costs least in the pause, on the thread that allocates.
     * The first allocation may be on a coroutine's stack.
     * Only merging needs a memfd, which would make fork copy the heap. */
    merges = asks_for_merging(secure_getenv("KGC_OPTIONS"));
    char options[240];
    int length = snprintf(options, sizeof options,
                          "backing=%s,merge=off,module=off,short_pause=4ms,"
                          "use_on_foreign_stacks",
                          merges ? "auto" : "anonymous");
    if (wanted_signal)
        length += snprintf(options + length, sizeof options - length, ",signal=%d", wanted_signal);
    if (workers)
        snprintf(options + length, sizeof options - length, ",workers=%u", workers);
    int saved = errno;
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    int error = stats.max_heap_bytes ? -EALREADY : kgc_init(options);
    /* In one arena, what atomic objects free can serve the others. But a program that started kgc
     * itself may have fixed objects merged without having asked for that. */
    if ((error && error != -EALREADY) || kgc_use_headerless_(!error) || kgc_scan_static_data(true))
        die("libgc.so.1 cannot start: %s", kgc_last_error());
    stats_start();
    heap_size_start(!error);
    executable_start();
    threads_start();
    cycles_start();
    STORE(is_started, true);
    errno = saved;
}

void start(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (!has_started())
        pthread_once(&once, start_kgc);
}

EXPORT_ALIAS(GC_allow_register_threads, start);
EXPORT_ALIAS(GC_start_mark_threads, start);

int requested_signal(void)
{
    return wanted_signal ? wanted_signal : SIGPWR;
}

bool has_started(void)
{
    return LOAD(is_started);
}

bool merges_pages(void)
{
    return merges;
}

EXPORT void GC_set_markers_count(unsigned count)
{
    if (!LOAD(is_initialised))
        workers = (unsigned)clamp(count, 0, MOST_WORKERS);
}

EXPORT void GC_set_suspend_signal(int number)
{
    if (!LOAD(is_initialised))
        wanted_signal = number;
}
