/* libgc's environment variables. They are read once, by GC_init, and override what the program has
 * set until then. A program that has gained privileges ignores them. */
#include "layer.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

EXPORT int GC_expand_hp(size_t size);
EXPORT void GC_set_all_interior_pointers(int is_on);
EXPORT void GC_set_force_unmap_on_gcollect(int is_on);
EXPORT void GC_set_free_space_divisor(size_t divisor);
EXPORT void GC_set_full_freq(int count);
EXPORT void GC_set_markers_count(unsigned count);
EXPORT void GC_set_max_heap_size(size_t size);
EXPORT void GC_set_time_limit(size_t milliseconds);
EXPORT extern int GC_use_entire_heap;

static const char spaces[] = " \t\r\n";

/* Bytes that cannot be seen are often what is wrong, so it spells those out. */
static void complain(const char *name, const char *value, const char *complaint)
{
    char shown[128];
    size_t length = 0;
    for (; *value && length < sizeof shown - sizeof "\\xff"; value++) {
        unsigned char byte = (unsigned char)*value;
        length += (size_t)snprintf(shown + length, sizeof shown - length,
                                   byte >= ' ' && byte <= '~' ? "%c" : "\\x%02x", byte);
    }
    char message[400];
    snprintf(message, sizeof message, "%s=\"%.*s%s\" %s", name, (int)length, shown,
             *value ? "..." : "", complaint);
    warn("kgc: %s.\n", (size_t)message);
}

/* As a switch, any value counts, even "0" or none. */
static bool is_set(const char *name)
{
    return secure_getenv(name);
}

static bool is_blank(const char *text)
{
    return !text[strspn(text, spaces)];
}

/* For the switches that "0" turns off. */
static bool is_on(const char *name)
{
    const char *value = secure_getenv(name);
    if (!value)
        return false;
    value += strspn(value, spaces);
    return *value != '0' || !is_blank(value + 1);
}

/* Returns what follows it, or NULL if there is no number. One that is too large gives SIZE_MAX. */
static const char *read_number(const char *text, size_t *number)
{
    text += strspn(text, spaces);
    text += *text == '+';
    char *end = NULL;
    *number = strtoul(text, &end, 10);
    return isdigit((unsigned char)*text) ? end : NULL;
}

/* These two give 0 if the variable is not set, or is of no use. */
static size_t size_in(const char *name)
{
    static const char units[] = "kKmMgG";
    const char *value = secure_getenv(name);
    if (!value)
        return 0;
    size_t number = 0;
    const char *rest = read_number(value, &number);
    const char *unit = rest && *rest ? strchr(units, *rest) : NULL;
    if (!rest || !number || !is_blank(rest + (unit != NULL))) {
        complain(
            name, value,
            "is ignored. It needs a whole number of bytes above 0, which may end in k, M or G");
        return 0;
    }
    int shift = unit ? 10 * (int)((unit - units) / 2 + 1) : 0;
    return number > SIZE_MAX >> shift ? SIZE_MAX : number << shift;
}

/* libgc takes the digits that come first, whatever follows. */
static int count_in(const char *name)
{
    const char *value = secure_getenv(name);
    if (!value)
        return 0;
    size_t number = 0;
    const char *rest = read_number(value, &number);
    if (!rest || !number || number > INT_MAX) {
        complain(name, value, "is ignored. It needs a whole number from 1 to 2147483647");
        return 0;
    }
    if (!is_blank(rest)) {
        char complaint[64];
        snprintf(complaint, sizeof complaint, "is taken as %zu. It needs a whole number", number);
        complain(name, value, complaint);
    }
    return (int)number;
}

static void read_logging(void)
{
    logs_collections = is_set("GC_PRINT_STATS") || is_set("GC_PRINT_VERBOSE_STATS");
    dumps_regularly = is_set("GC_DUMP_REGULARLY");
    waits_after_last_words = is_set("GC_LOOP_ON_ABORT");
    const char *path = secure_getenv("GC_LOG_FILE");
    if (!path)
        return;
    int file = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644);
    if (file >= 0) {
        redirect_messages(file, !is_on("GC_ONLY_LOG_TO_FILE"));
        return;
    }
    char complaint[128];
    snprintf(complaint, sizeof complaint, "is ignored. It cannot be opened: %s", strerror(errno));
    complain("GC_LOG_FILE", path, complaint);
}

static void read_heap_sizes(void)
{
    size_t most = size_in("GC_MAXIMUM_HEAP_SIZE");
    if (most)
        GC_set_max_heap_size(most);
    size_t least = size_in("GC_INITIAL_HEAP_SIZE");
    if (least && !GC_expand_hp(least))
        complain("GC_INITIAL_HEAP_SIZE", secure_getenv("GC_INITIAL_HEAP_SIZE"),
                 "is ignored. It is more than the heap may grow to");
    int divisor = count_in("GC_FREE_SPACE_DIVISOR");
    if (divisor)
        GC_set_free_space_divisor((size_t)divisor);
    if (is_set("GC_FORCE_UNMAP_ON_GCOLLECT"))
        GC_set_force_unmap_on_gcollect(is_on("GC_FORCE_UNMAP_ON_GCOLLECT"));
    if (is_set("GC_USE_ENTIRE_HEAP"))
        GC_use_entire_heap = is_on("GC_USE_ENTIRE_HEAP");
    if (is_set("GC_DONT_GC"))
        GC_dont_gc = 1;
}

static void read_marking(void)
{
    int processors = count_in("GC_NPROCS");
    int markers = count_in("GC_MARKERS");
    if (markers || processors)
        GC_set_markers_count((unsigned)(markers ? markers : processors));
    int time_limit = count_in("GC_PAUSE_TIME_TARGET");
    if (time_limit)
        GC_set_time_limit((size_t)time_limit);
    int full_frequency = count_in("GC_FULL_FREQUENCY");
    if (full_frequency)
        GC_set_full_freq(full_frequency);
    if (is_set("GC_ALL_INTERIOR_POINTERS"))
        GC_set_all_interior_pointers(true);
    if (is_set("GC_FIND_LEAK"))
        GC_set_find_leak(true);
}

/* The log comes first, since the warnings go there. */
void read_environment(void)
{
    int saved = errno;
    read_logging();
    read_heap_sizes();
    read_marking();
    errno = saved;
}
