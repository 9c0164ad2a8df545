#include "memory.h"

#include "harness.h"

#include <fcntl.h>
#include <glob.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* A reading takes some 20 microseconds, so this many stay below a latency's 99.9th percentile. */
enum { READING_INTERVAL_NS = 25000000, MOST_MEMFDS = 16 };

static const char memfd_prefix[] = "/memfd:kgc";
static const char mapped_files[] = "/proc/self/map_files/*";

static struct {
    int descriptor;
    ino_t inode;
} memfds[MOST_MEMFDS];
static size_t memfd_count;

static pthread_mutex_t peak_lock = PTHREAD_MUTEX_INITIALIZER;
static uint64_t peak_with_memfds;

static _Noreturn void fail_to_read(const char *what)
{
    fprintf(stderr, "cannot read %s. The benchmarks need /proc.\n", what);
    _Exit(EXIT_FAILURE);
}

/* The sum of the fields, which end with NULL. */
static uint64_t status_bytes(const char *const *fields)
{
    char text[8192];
    int status = open("/proc/self/status", O_RDONLY | O_CLOEXEC);
    ssize_t length = status < 0 ? -1 : read(status, text, sizeof text - 1);
    if (length < 0)
        fail_to_read("/proc/self/status");
    close(status);
    text[length] = '\0';
    uint64_t total = 0;
    for (; *fields; fields++) {
        const char *line = strstr(text, *fields);
        if (!line)
            fail_to_read(*fields);
        total += strtoull(line + strlen(*fields), NULL, 10) * 1024;
    }
    return total;
}

uint64_t resident_bytes(void)
{
    return status_bytes((const char *[]){"VmRSS:", NULL});
}

static bool is_known_memfd(ino_t inode)
{
    for (size_t i = 0; i < memfd_count; i++)
        if (memfds[i].inode == inode)
            return true;
    return false;
}

bool can_open_mapped_files(void)
{
    glob_t links;
    struct stat status;
    bool can =
        glob(mapped_files, GLOB_NOSORT, NULL, &links) == 0 && stat(links.gl_pathv[0], &status) == 0;
    globfree(&links);
    return can;
}

/* A thread may have a table of descriptors of its own, so this looks in every thread's. */
static void find_memfds(void)
{
    glob_t links;
    if (glob("/proc/self/task/*/fd/*", GLOB_NOSORT, NULL, &links) != 0)
        fail_to_read("/proc/self/task");
    glob(mapped_files, GLOB_NOSORT | GLOB_APPEND, NULL, &links);
    for (size_t i = 0; i < links.gl_pathc && memfd_count < MOST_MEMFDS; i++) {
        const char *link = links.gl_pathv[i];
        char target[sizeof memfd_prefix] = "";
        struct stat status;
        if (readlink(link, target, sizeof target - 1) < 0 || strcmp(target, memfd_prefix) != 0 ||
            stat(link, &status) != 0 || is_known_memfd(status.st_ino))
            continue;
        memfds[memfd_count].descriptor = open(link, O_PATH | O_CLOEXEC);
        memfds[memfd_count++].inode = status.st_ino;
    }
    globfree(&links);
}

/* A heap that was overlooked would be counted wrongly, and nothing else would show it. */
static void require_known_memfds(void)
{
    FILE *maps = fopen("/proc/self/maps", "re");
    if (!maps)
        fail_to_read("/proc/self/maps");
    for (char line[512]; fgets(line, sizeof line, maps);) {
        int before_inode = 0;
        if (strstr(line, memfd_prefix) && sscanf(line, "%*s %*s %*s %*s %n", &before_inode) == 0 &&
            !is_known_memfd(strtoull(line + before_inode, NULL, 10))) {
            fprintf(stderr,
                    "cannot measure memory: no thread had a descriptor for\n%sRun as root, or set "
                    "KGC_OPTIONS=startup=eager.\n",
                    line);
            _Exit(EXIT_FAILURE);
        }
    }
    fclose(maps);
}

uint64_t memfd_bytes(void)
{
    uint64_t total = 0;
    for (size_t i = 0; i < memfd_count; i++) {
        struct stat status;
        if (fstat(memfds[i].descriptor, &status) != 0)
            fail_to_read("the size of a memfd");
        total += (uint64_t)status.st_blocks * 512;
    }
    return total;
}

/* RSS counts a page of a memfd once for each view that has touched it, which may be none. */
void note_memory(void)
{
    if (!memfd_count)
        return;
    uint64_t held = memfd_bytes() + status_bytes((const char *[]){"RssAnon:", "RssFile:", NULL});
    pthread_mutex_lock(&peak_lock);
    if (held > peak_with_memfds)
        peak_with_memfds = held;
    pthread_mutex_unlock(&peak_lock);
}

static void *take_readings(void *unused)
{
    for (;;) {
        nanosleep(&(struct timespec){.tv_nsec = READING_INTERVAL_NS}, NULL);
        note_memory();
    }
    return unused;
}

void watch_memory(void)
{
    find_memfds();
    pthread_t thread;
    if (memfd_count)
        require_thread(pthread_create(&thread, NULL, take_readings, NULL), "start");
}

uint64_t peak_bytes(void)
{
    require_known_memfds();
    if (!memfd_count)
        return status_bytes((const char *[]){"VmHWM:", NULL});
    pthread_mutex_lock(&peak_lock);
    uint64_t peak = peak_with_memfds;
    pthread_mutex_unlock(&peak_lock);
    return peak;
}
