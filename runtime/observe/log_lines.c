#include "observe/log_lines.h"

#include "os/wait.h"

#include <unistd.h>

/* Raised when a member goes or changes its meaning, and not when one is added. */
enum { JSON_VERSION = 1 };

static unsigned days_in(unsigned year, unsigned month)
{
    static const unsigned char days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    return days[month] + (month == 1 && year % 4 == 0 && (year % 100 || year % 400 == 0));
}

/* Not with gmtime_r, whose lock a forked child would inherit from the log's thread. */
static void add_time(struct text *line, uint64_t ns)
{
    uint64_t second = ns / SECOND % 86400;
    uint64_t day = ns / SECOND / 86400;
    unsigned month = 1970 * 12;
    for (; day >= days_in(month / 12, month % 12); month++)
        day -= days_in(month / 12, month % 12);
    text_add(line, "%u-%02u-%02luT%02lu:%02lu:%02lu.%06luZ", month / 12, month % 12 + 1, day + 1,
             second / 3600, second / 60 % 60, second % 60, ns % SECOND / MICROSECOND);
}

static void begin_line(struct text *line, enum log_format format, uint64_t time, const char *event)
{
    if (format == LOG_AS_JSON) {
        text_add(line, "{\"version\":%d,\"time\":\"", JSON_VERSION);
        add_time(line, time);
        text_add(line, "\",\"pid\":%d,\"event\":\"%s\"", getpid(), event);
    } else {
        add_time(line, time);
        text_add(line, " kgc[%d] %s", getpid(), event);
    }
}

static const char *kind_name(const kgc_cycle *cycle)
{
    return cycle->kind == KGC_CYCLE_MINOR ? "minor" : "major";
}

static void add_json(struct text *line, const struct cycle_entry *entry)
{
    const kgc_cycle *cycle = &entry->cycle;
    text_add(line, ",\"number\":%lu,\"kind\":\"%s\",\"cause\":\"%s\"", cycle->number,
             kind_name(cycle), cycle->cause);
    text_add(line, ",\"start_ns\":%lu,\"duration_ns\":%lu", cycle->start_ns, cycle->duration_ns);
    text_add(line, ",\"used_bytes_before\":%lu,\"used_bytes_after\":%lu", cycle->used_bytes_before,
             cycle->used_bytes_after);
    text_add(line, ",\"survived_bytes\":%lu,\"moved_bytes\":%lu,\"heap_bytes\":%lu",
             cycle->survived_bytes, cycle->moved_bytes, entry->heap_bytes);
    text_add(line, ",\"freed_bytes\":%lu", cycle->freed_bytes);
    text_add(line, ",\"allocated_meanwhile_bytes\":%lu,\"freed_meanwhile_bytes\":%lu",
             cycle->allocated_meanwhile_bytes, cycle->freed_meanwhile_bytes);
    for (enum phase phase = 0; phase < PHASES; phase++)
        text_add(line, ",\"%s_ns\":%lu", phase_name(phase), entry->phase_ns[phase]);
    text_add(line, ",\"reclaimed_by_copying\":%lu,\"reclaimed_by_userfaultfd\":%lu",
             cycle->reclaimed_by_copying, cycle->reclaimed_by_userfaultfd);
    text_add(line, ",\"reclaimed_by_module\":%lu}", cycle->reclaimed_by_module);
}

static void add_mib(struct text *line, const char *label, uint64_t bytes)
{
    text_add(line, "%s", label);
    text_add_ratio(line, bytes, MIB, 1);
}

static void add_prose(struct text *line, const struct cycle_entry *entry)
{
    const kgc_cycle *cycle = &entry->cycle;
    text_add(line, " %lu %s (%s) ", cycle->number, kind_name(cycle), cycle->cause);
    text_add_ratio(line, cycle->duration_ns, MILLISECOND, 3);
    add_mib(line, " ms | MiB: freed ", cycle->freed_bytes);
    add_mib(line, ", survived ", cycle->survived_bytes);
    add_mib(line, ", moved ", cycle->moved_bytes);
    if (cycle->reclaimed_by_copying)
        add_mib(line, ", reclaimed by copying ", cycle->reclaimed_by_copying);
    if (cycle->reclaimed_by_userfaultfd)
        add_mib(line, ", reclaimed by userfaultfd ", cycle->reclaimed_by_userfaultfd);
    if (cycle->reclaimed_by_module)
        add_mib(line, ", reclaimed by module ", cycle->reclaimed_by_module);
    add_mib(line, " | meanwhile: allocated ", cycle->allocated_meanwhile_bytes);
    if (cycle->freed_meanwhile_bytes)
        add_mib(line, ", freed ", cycle->freed_meanwhile_bytes);
    add_mib(line, " | now: used ", cycle->used_bytes_after);
    add_mib(line, ", heap ", entry->heap_bytes);
    for (enum phase phase = 0; phase < PHASES; phase++) {
        if (phase != PHASE_ROOTS && entry->phase_ns[phase] < MICROSECOND)
            continue;
        text_add(line, "%s %s ", phase == PHASE_ROOTS ? " | ms:" : ",", phase_name(phase));
        text_add_ratio(line, entry->phase_ns[phase], MILLISECOND, 3);
    }
}

void add_cycle_line(struct text *line, enum log_format format, const struct cycle_entry *entry)
{
    begin_line(line, format, entry->ended_at, "cycle");
    (format == LOG_AS_JSON ? add_json : add_prose)(line, entry);
    text_add(line, "\n");
}

void add_dropped_line(struct text *line, enum log_format format, uint64_t total)
{
    begin_line(line, format, wall_clock_ns(), "dropped");
    if (format == LOG_AS_JSON)
        text_add(line, ",\"dropped_log_lines\":%lu}\n", total);
    else
        text_add(line, " log lines so far: %lu. The log was slow, full or closed.\n", total);
}
