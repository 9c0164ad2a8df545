#include "counters.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static FILE *open_or_exit(const char *path)
{
    FILE *file = fopen(path, "re");
    if (!file) {
        fprintf(stderr, "cannot read %s. The benchmarks need /proc.\n", path);
        exit(EXIT_FAILURE);
    }
    return file;
}

uint64_t count_mappings(void)
{
    FILE *maps = open_or_exit("/proc/self/maps");
    uint64_t lines = 0;
    for (int byte; (byte = getc_unlocked(maps)) != EOF;)
        lines += byte == '\n';
    fclose(maps);
    return lines;
}

uint64_t count_shootdowns(void)
{
    FILE *interrupts = open_or_exit("/proc/interrupts");
    uint64_t total = 0;
    char *line = NULL;
    for (size_t room = 0; getline(&line, &room, interrupts) > 0;) {
        char *label = strstr(line, "TLB:");
        if (!label)
            continue;
        /* A column for each CPU, and then a description. */
        for (char *column = NULL, *end = label + strlen("TLB:"); end != column;) {
            column = end;
            total += strtoull(column, &end, 10);
        }
    }
    free(line);
    fclose(interrupts);
    return total;
}
