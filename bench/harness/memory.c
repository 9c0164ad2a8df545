#include "memory.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static uint64_t peak_with_memfds;

static _Noreturn void fail_to_read(const char *what)
{
    fprintf(stderr, "cannot read %s. The benchmarks need /proc.\n", what);
    exit(EXIT_FAILURE);
}

static uint64_t status_bytes(const char *field)
{
    FILE *status = fopen("/proc/self/status", "re");
    if (!status)
        fail_to_read("/proc/self/status");
    char line[256];
    while (fgets(line, sizeof line, status)) {
        if (strncmp(line, field, strlen(field)) == 0) {
            fclose(status);
            return strtoull(line + strlen(field), NULL, 10) * 1024;
        }
    }
    fail_to_read(field);
}

uint64_t resident_bytes(void)
{
    return status_bytes("VmRSS:");
}

uint64_t memfd_bytes(void)
{
    static const char prefix[] = "/memfd:kgc";
    DIR *descriptors = opendir("/proc/self/fd");
    if (!descriptors)
        fail_to_read("/proc/self/fd");
    uint64_t total = 0;
    for (const struct dirent *entry; (entry = readdir(descriptors));) {
        char target[sizeof prefix] = "";
        struct stat status;
        if (readlinkat(dirfd(descriptors), entry->d_name, target, sizeof target - 1) > 0 &&
            strcmp(target, prefix) == 0 &&
            fstatat(dirfd(descriptors), entry->d_name, &status, 0) == 0)
            total += (uint64_t)status.st_blocks * 512;
    }
    closedir(descriptors);
    return total;
}

/* RSS counts a page of a memfd once for each view that has touched it, which may be none. */
void note_memory(void)
{
    uint64_t in_memfds = memfd_bytes();
    if (!in_memfds)
        return;
    uint64_t held = in_memfds + status_bytes("RssAnon:") + status_bytes("RssFile:");
    if (held > peak_with_memfds)
        peak_with_memfds = held;
}

uint64_t peak_bytes(void)
{
    return peak_with_memfds ? peak_with_memfds : status_bytes("VmHWM:");
}
