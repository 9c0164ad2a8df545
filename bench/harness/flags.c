/* The command line of a workload program: `--name N` or `--name=N`. */
#include "flags.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void describe(FILE *out, const struct parameter *list)
{
    for (; list && list->name; list++)
        fprintf(out, "  --%-12s N  %s (default %" PRIu64 ")\n", list->name, list->meaning,
                *list->value);
}

static void describe_all(FILE *out, const struct parameter *common)
{
    describe(out, workload.parameters);
    describe(out, common);
}

static const struct parameter *find(const struct parameter *list, const char *flag)
{
    if (strncmp(flag, "--", 2) != 0)
        return NULL;
    size_t length = strcspn(flag + 2, "=");
    for (; list && list->name; list++)
        if (strlen(list->name) == length && strncmp(list->name, flag + 2, length) == 0)
            return list;
    return NULL;
}

static void set(const struct parameter *parameter, const char *text)
{
    char *end;
    errno = 0;
    uint64_t value = strtoull(text, &end, 10);
    if (!isdigit((unsigned char)*text) || *end || errno || value < parameter->min ||
        value > parameter->max) {
        fprintf(stderr, "%s: --%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not '%s'\n",
                program_invocation_short_name, parameter->name, parameter->min, parameter->max,
                text);
        exit(EXIT_USAGE);
    }
    *parameter->value = value;
}

void parse_flags(int argc, char **argv, const struct parameter *common)
{
    for (int i = 1; i < argc; i++) {
        const char *flag = argv[i];
        if (strcmp(flag, "--help") == 0 || strcmp(flag, "-h") == 0) {
            printf("Usage: %s [FLAG...]\n%s\n", argv[0], workload.summary ? workload.summary : "");
            describe_all(stdout, common);
            exit(EXIT_SUCCESS);
        }
        const struct parameter *parameter = find(workload.parameters, flag);
        if (!parameter)
            parameter = find(common, flag);
        if (!parameter) {
            fprintf(stderr, "%s: unknown flag '%s'. The flags are:\n",
                    program_invocation_short_name, flag);
            describe_all(stderr, common);
            exit(EXIT_USAGE);
        }
        const char *equals = strchr(flag, '=');
        if (equals)
            set(parameter, equals + 1);
        else
            set(parameter, ++i < argc ? argv[i] : "");
    }
}
