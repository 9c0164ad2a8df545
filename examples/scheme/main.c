/* The command line. */
#include "scheme.h"

#include <getopt.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_STACK_MIB = 1 << 16, USAGE_STATUS = 2 };

static const char usage[] =
    "Usage: kgc-scheme [OPTION]... [FILE [ARGUMENT]...]\n"
    "Runs a Scheme program. With no FILE and no -e, it evaluates and prints standard input.\n"
    "  -e, --eval TEXT  evaluate TEXT first; may be repeated\n"
    "  --stack MIB      each thread's stack, which bounds recursion (256)\n"
    "  -h, --help       show this\n"
    "KGC_OPTIONS holds the collector's options, such as max_heap=1g.\n";

static char **texts; /* from -e, ending with NULL */
static const char *file;

static value run(void *unused)
{
    (void)unused;
    load_prelude();
    for (char **text = texts; *text; text++)
        run_source("-e", *text);
    self->place = 0;
    self->who = NULL;
    if (file)
        load_file(string_from_utf8(file, strlen(file)));
    return boolean(file || *texts || run_repl());
}

static size_t parse_stack(const char *text)
{
    char *end;
    long mebibytes = strtol(text, &end, 10);
    if (*end || mebibytes < 1 || mebibytes > MOST_STACK_MIB) {
        fprintf(stderr, "kgc-scheme: --stack takes a number of MiB from 1 to %d, not '%s'\n",
                MOST_STACK_MIB, text);
        exit(USAGE_STATUS);
    }
    return (size_t)mebibytes << 20;
}

static void parse_options(int argc, char **argv)
{
    static const struct option options[] = {{"eval", required_argument, NULL, 'e'},
                                            {"stack", required_argument, NULL, 's'},
                                            {"help", no_argument, NULL, 'h'},
                                            {0}};
    char **next_text = texts;
    for (int option; (option = getopt_long(argc, argv, "+e:h", options, NULL)) != -1;) {
        if (option == 'e') {
            *next_text++ = optarg;
        } else if (option == 's') {
            stack_bytes = parse_stack(optarg);
        } else {
            fputs(usage, option == 'h' ? stdout : stderr);
            exit(option == 'h' ? 0 : USAGE_STATUS);
        }
    }
    *next_text = NULL;
    file = argv[optind];
    command_line = &argv[optind];
}

int main(int argc, char **argv)
{
    char *text_room[argc];
    texts = text_room;
    parse_options(argc, argv);
    setlocale(LC_CTYPE, "C.UTF-8"); /* for the classes and cases of characters */
    if (kgc_init(NULL))
        exit(USAGE_STATUS);
    int status = run_threads(run);
    if (status < 0)
        fprintf(stderr, "kgc-scheme: cannot start a thread with a stack of %zu MiB: %s\n",
                stack_bytes >> 20, strerror(-status));
    exit_scheme(status != 0);
}
