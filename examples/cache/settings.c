#include "settings.h"

#include "text.h"

#include <ctype.h>
#include <err.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

enum { MISUSE = 2, KIB = 1 << 10, MIB = 1 << 20 };

struct settings settings = {.port = 11211,
                            .memory_limit = 64 * MIB,
                            .largest_value = MIB,
                            .threads = 4,
                            .most_connections = 1024,
                            .event_loop = "none"};

static const char usage[] =
    "Usage: kgc-cache [OPTION]...\n"
    "A cache that speaks memcached's text protocol. KGC_OPTIONS sets the collector's options.\n"
    "\n"
    "  -l, --listen=HOSTS        addresses or names, with commas between them (127.0.0.1)\n"
    "  -p, --port=PORT           the TCP port, or 0 for any free one (11211)\n"
    "  -m, --memory-limit=MIB    the memory for items (64)\n"
    "  -t, --threads=COUNT       the threads that serve clients (4)\n"
    "  -c, --conn-limit=COUNT    the most connections at once (1024)\n"
    "  -I, --max-item-size=SIZE  the largest value, in bytes or with k or m (1m)\n"
    "  -M, --disable-evictions   refuse to store when the memory is full\n"
    "  -U, --udp-port=0          accepted only with 0, since there is no UDP\n"
    "  -d, --daemon              run in the background\n"
    "  -u, --user=NAME           run as this user, if started as root\n"
    "  -P, --pidfile=FILE        keep the process id in this file\n"
    "  -k, --lock-memory         lock all memory, so that none is swapped out\n"
    "  -r, --enable-coredumps    raise the limit on core files\n"
    "  -v, --verbose             log each connection\n"
    "  -V, --version             print the version\n"
    "  -h, --help                print this\n";

static const struct option long_options[] = {
    {"listen", required_argument, NULL, 'l'},
    {"port", required_argument, NULL, 'p'},
    {"memory-limit", required_argument, NULL, 'm'},
    {"threads", required_argument, NULL, 't'},
    {"conn-limit", required_argument, NULL, 'c'},
    {"max-item-size", required_argument, NULL, 'I'},
    {"disable-evictions", no_argument, NULL, 'M'},
    {"udp-port", required_argument, NULL, 'U'},
    {"daemon", no_argument, NULL, 'd'},
    {"user", required_argument, NULL, 'u'},
    {"pidfile", required_argument, NULL, 'P'},
    {"lock-memory", no_argument, NULL, 'k'},
    {"enable-coredumps", no_argument, NULL, 'r'},
    {"verbose", no_argument, NULL, 'v'},
    {"version", no_argument, NULL, 'V'},
    {"help", no_argument, NULL, 'h'},
    {0},
};

static unsigned read_number(int option, const char *what, unsigned least, unsigned most)
{
    uint64_t number;
    if (!parse_number(text_of(optarg), most, &number) || number < least)
        errx(MISUSE, "-%c takes %s from %u to %u, not \"%s\"", option, what, least, most, optarg);
    return (unsigned)number;
}

static size_t read_size(void)
{
    struct text digits = text_of(optarg);
    int suffix = digits.length ? tolower((unsigned char)optarg[digits.length - 1]) : 0;
    uint64_t unit = suffix == 'k' ? KIB : suffix == 'm' ? MIB : 1, number;
    digits.length -= unit > 1;
    if (!parse_number(digits, 1024 * MIB / unit, &number) || number * unit < KIB)
        errx(MISUSE, "-I takes a size from 1k to 1024m, not \"%s\"", optarg);
    return number * unit;
}

static void read_addresses(void)
{
    size_t before = settings.address_count;
    for (char *rest = optarg, *host; (host = strtok_r(rest, ", ", &rest));) {
        if (settings.address_count == MOST_ADDRESSES)
            errx(MISUSE, "-l takes at most %d addresses", MOST_ADDRESSES);
        settings.addresses[settings.address_count++] = host;
    }
    if (settings.address_count == before)
        errx(MISUSE, "-l takes an address, such as 127.0.0.1");
}

static void read_option(int option)
{
    switch (option) {
    case 'l':
        read_addresses();
        break;
    case 'p':
        settings.port = read_number(option, "a port", 0, UINT16_MAX);
        break;
    case 'm':
        settings.memory_limit = (size_t)read_number(option, "a number of MiB", 2, 500000) * MIB;
        break;
    case 't':
        settings.threads = read_number(option, "a count", 1, MOST_THREADS);
        break;
    case 'c':
        settings.most_connections = read_number(option, "a count", 1, 1 << 24);
        break;
    case 'I':
        settings.largest_value = read_size();
        break;
    case 'M':
        settings.never_evicts = true;
        break;
    case 'U':
        if (read_number(option, "a port", 0, UINT16_MAX) != 0)
            errx(MISUSE, "this server has no UDP, so -U takes only 0, not \"%s\"", optarg);
        break;
    case 'd':
        settings.is_daemon = true;
        break;
    case 'u':
        settings.user = optarg;
        break;
    case 'P':
        settings.pid_file = optarg;
        break;
    case 'k':
        settings.locks_memory = true;
        break;
    case 'r':
        settings.dumps_core = true;
        break;
    case 'v':
        settings.verbosity++;
        break;
    case 'V':
        puts("kgc-cache " SERVER_VERSION);
        exit(0);
    case 'h':
        fputs(usage, stdout);
        exit(0);
    default:
        errx(MISUSE, "-h lists the options");
    }
}

void read_command_line(int argc, char **argv)
{
    static const char letters[] = "l:p:m:t:c:I:MU:du:P:krvVh";
    for (int option; (option = getopt_long(argc, argv, letters, long_options, NULL)) > 0;)
        read_option(option);
    if (optind < argc)
        errx(MISUSE, "\"%s\" is not an option; -h lists them", argv[optind]);
    if (settings.largest_value > settings.memory_limit / 2)
        errx(MISUSE, "-I may be at most half of -m, which is %zu MiB", settings.memory_limit / MIB);
    if (settings.address_count == 0)
        settings.addresses[settings.address_count++] = "127.0.0.1";
}
