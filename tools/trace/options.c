#include "options.h"

#include "support.h"

#include <getopt.h>
#include <kgc.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "Usage: kgc-trace [OPTIONS] COMMAND [ARGUMENTS]\n"
    "       kgc-trace [OPTIONS] --pid PID\n"
    "Shows what delayed each thread of a process: the collector, page faults, waiting for a CPU,\n"
    "or something else. It needs root. The trace ends with the process, or at Ctrl-C.\n"
    "\n"
    "  -p, --pid PID        trace a running process\n"
    "  -d, --duration TIME  end the trace after this long, such as 10s or 500ms\n"
    "  -o, --timeline FILE  write a timeline that Perfetto opens\n"
    "  --report FILE        write the report there, and not to standard output\n"
    "  --worst N            list this many of the worst delays (10)\n"
    "  --shortest TIME      leave shorter slices out of the timeline (0)\n"
    "  --heartbeat TIME     interrupt each CPU this often, to time its stalls closely\n"
    "  --buffer SIZE        the kernel's buffer of events (8m)\n"
    "  --max-events N       end the trace after this many events (10000000)\n"
    "  --verbose            print libbpf's messages\n"
    "  --help, --version\n"
    "\n"
    "The status is the command's, or 0 with --pid. It is 125 if kgc-trace itself fails, 126 if\n"
    "the command cannot be run, and 127 if it is not found.\n";

struct unit {
    const char *name;
    uint64_t scale;
};

static const struct unit no_unit[] = {{"", 1}, {0}};
static const struct unit times[] = {
    {"ns", 1},     {"us", MICROSECOND},  {"µs", MICROSECOND},  {"ms", MILLISECOND},
    {"s", SECOND}, {"min", 60 * SECOND}, {"h", 3600 * SECOND}, {0}};
static const struct unit sizes[] = {{"", 1},
                                    {"k", 1 << 10},
                                    {"kb", 1 << 10},
                                    {"kib", 1 << 10},
                                    {"m", 1 << 20},
                                    {"mb", 1 << 20},
                                    {"mib", 1 << 20},
                                    {"g", 1 << 30},
                                    {"gb", 1 << 30},
                                    {"gib", 1 << 30},
                                    {0}};

/* Reads the current option's value. */
static uint64_t quantity(const struct unit *units, uint64_t low, uint64_t high, const char *rule)
{
    const char *text = optarg + strspn(optarg, " ");
    size_t digits = strspn(text, units == no_unit ? "0123456789" : "0123456789.");
    char *end;
    double number = strtod(text, &end);
    bool is_number = digits && end == text + digits;
    end += strspn(end, " ");
    for (const struct unit *unit = units; is_number && unit->name; unit++) {
        double value = number * (double)unit->scale;
        bool matches = strcasecmp(end, unit->name) == 0 || (number == 0 && !*end);
        if (matches && value >= (double)low && value <= (double)high)
            return (uint64_t)(value + 0.5);
    }
    die("%s, not \"%s\".", rule, printable(optarg, SIZE_MAX).chars);
}

enum { REPORT = 256, WORST, SHORTEST, HEARTBEAT, BUFFER, MAX_EVENTS, VERBOSE, VERSION };

static const struct option flags[] = {
    {"pid", required_argument, NULL, 'p'},
    {"duration", required_argument, NULL, 'd'},
    {"timeline", required_argument, NULL, 'o'},
    {"report", required_argument, NULL, REPORT},
    {"worst", required_argument, NULL, WORST},
    {"shortest", required_argument, NULL, SHORTEST},
    {"heartbeat", required_argument, NULL, HEARTBEAT},
    {"buffer", required_argument, NULL, BUFFER},
    {"max-events", required_argument, NULL, MAX_EVENTS},
    {"verbose", no_argument, NULL, VERBOSE},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, VERSION},
    {0},
};

static void take_flag(struct options *options, int flag)
{
    const uint64_t year = SECOND * 3600 * 24 * 365;
    switch (flag) {
    case 'p':
        options->pid = (pid_t)quantity(no_unit, 1, INT_MAX, "--pid takes the id of one process");
        break;
    case 'd':
        options->duration_ns = quantity(times, 1, year, "--duration takes a time such as 10s");
        break;
    case 'o':
        options->timeline_path = optarg;
        break;
    case REPORT:
        options->report_path = optarg;
        break;
    case WORST:
        options->worst = quantity(no_unit, 0, 10000, "--worst takes a number from 0 to 10000");
        break;
    case SHORTEST:
        options->shortest_ns = quantity(times, 0, year, "--shortest takes a time such as 50us");
        break;
    case HEARTBEAT:
        options->heartbeat_ns =
            quantity(times, 100 * MICROSECOND, SECOND, "--heartbeat takes a time from 100us to 1s");
        break;
    case BUFFER:
        options->buffer_bytes =
            quantity(sizes, 4096, 1 << 30, "--buffer takes a size from 4k to 1g");
        break;
    case MAX_EVENTS:
        options->max_events =
            quantity(no_unit, 1, UINT32_MAX, "--max-events takes a number from 1 to 4294967295");
        break;
    case VERBOSE:
        options->is_verbose = true;
        break;
    case 'h':
        fputs(help, stdout);
        exit(0);
    case VERSION:
        printf("kgc-trace %d.%d.%d\n", KGC_VERSION_MAJOR, KGC_VERSION_MINOR, KGC_VERSION_PATCH);
        exit(0);
    default: /* getopt has named the mistake */
        die("try --help.");
    }
}

struct options parse_options(int count, char **arguments)
{
    struct options options = {.worst = 10, .buffer_bytes = 8 << 20, .max_events = 10000000};
    for (int flag; (flag = getopt_long(count, arguments, "+p:d:o:h", flags, NULL)) != -1;)
        take_flag(&options, flag);
    if (optind < count)
        options.command = arguments + optind;
    if (!options.command == !options.pid)
        die("give either a command or --pid. Try --help.");
    return options;
}
