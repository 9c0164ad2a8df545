#include "support/process.h"

#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static int new_scratch_file(void)
{
    int file = memfd_create("stderr", 0);
    REQUIRE(file >= 0);
    return file;
}

static void read_and_close(int file, char *text, size_t size)
{
    ssize_t length = pread(file, text, size - 1, 0);
    text[length > 0 ? length : 0] = '\0';
    close(file);
}

struct outcome run_in_child(void (*function)(const void *), const void *argument)
{
    if (heap_mapping_count() == 0)
        SKIP_UNDER_TSAN("ThreadSanitizer cannot start the collector's threads after a fork");
    struct outcome outcome;
    int errors = new_scratch_file();
    pid_t child = fork();
    REQUIRE(child >= 0);
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        dup2(errors, STDERR_FILENO);
        function(argument);
        _exit(0);
    }
    REQUIRE(TEMP_FAILURE_RETRY(waitpid(child, &outcome.status, 0)) == child);
    read_and_close(errors, outcome.errors, sizeof outcome.errors);
    char *emulators_line = strstr(outcome.errors, "qemu: uncaught target signal");
    if (emulators_line)
        *emulators_line = '\0';
    return outcome;
}

void pass_in_child(void (*function)(const void *), const void *argument, const char *label)
{
    struct outcome outcome = run_in_child(function, argument);
    REQUIRE(outcome.status == 0, "\"%s\": status %#x: %s", label, outcome.status, outcome.errors);
}

void require_abort_with_message(const struct outcome *outcome)
{
    const char *text = outcome->errors;
    REQUIRE(WIFSIGNALED(outcome->status) && WTERMSIG(outcome->status) == SIGABRT, "Status %#x: %s",
            outcome->status, text);
    REQUIRE(strncmp(text, "kgc:", 4) == 0, "%s", text);
    REQUIRE(strchr(text, '\n') == text + strlen(text) - 1, "Not one line: %s", text);
}

static int real_stderr;
static int captured;

void begin_capture(void)
{
    real_stderr = dup(STDERR_FILENO);
    captured = new_scratch_file();
    dup2(captured, STDERR_FILENO);
}

void end_capture(char *text, size_t size)
{
    dup2(real_stderr, STDERR_FILENO);
    close(real_stderr);
    read_and_close(captured, text, size);
}

size_t proc_number(const char *path, const char *name)
{
    char text[8192];
    read_and_close(open(path, O_RDONLY), text, sizeof text);
    const char *found = strstr(text, name);
    REQUIRE(found, "%s has no %s", path, name);
    return strtoul(found + strlen(name), NULL, 10);
}

size_t resident_bytes(void)
{
    return proc_number("/proc/self/status", "VmRSS:") * KIB;
}

pid_t find_thread(const char *name)
{
    pid_t threads[MAX_COLLECTOR_THREADS];
    for (size_t i = find_collector_threads(threads); i--;) {
        char path[64];
        char line[32] = "";
        snprintf(path, sizeof path, "/proc/self/task/%d/comm", threads[i]);
        FILE *file = fopen(path, "re");
        bool is_it =
            file && fgets(line, sizeof line, file) && strcmp(strtok(line, "\n"), name) == 0;
        if (file)
            fclose(file);
        if (is_it)
            return threads[i];
    }
    REQUIRE(false, "No thread is named %s", name);
    return 0;
}

static size_t cached_bytes(uintptr_t start, uintptr_t end)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    size_t bytes = 0;
    unsigned char states[4096];
    for (size_t size = 0; start < end; start += size) {
        size = end - start < sizeof states * page ? end - start : sizeof states * page;
        REQUIRE(mincore((void *)start, size, states) == 0);
        for (size_t i = 0; i < size / page; i++)
            bytes += (states[i] & 1) * page;
    }
    return bytes;
}

/* kgc may hold no descriptor, but it maps each file whole, and no other mapping of it is longer. */
static void *measure_memfds(void *unused)
{
    (void)unused;
    struct {
        unsigned long start, end, inode;
    } files[4] = {0}, now = {0};
    size_t count = 0;
    FILE *maps = fopen("/proc/self/maps", "re");
    REQUIRE(maps);
    for (char line[512]; fgets(line, sizeof line, maps);) {
        if (!strstr(line, "/memfd:kgc"))
            continue;
        /* NOLINTNEXTLINE(cert-err34-c) */
        REQUIRE(sscanf(line, "%lx-%lx %*s %*s %*s %lu", &now.start, &now.end, &now.inode) == 3);
        size_t i = 0;
        while (i < count && files[i].inode != now.inode)
            i++;
        REQUIRE(i < sizeof files / sizeof *files);
        count += i == count;
        if (now.end - now.start > files[i].end - files[i].start)
            files[i] = now;
    }
    fclose(maps);
    REQUIRE(count > 0, "No memfd is named kgc*");
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++)
        bytes += cached_bytes(files[i].start, files[i].end);
    return (void *)bytes;
}

/* The heap's addresses would keep objects alive if they lay on the caller's stack. */
size_t memfd_bytes(void)
{
    return (size_t)join_thread(start_thread(measure_memfds, NULL));
}

size_t anonymous_bytes(bool is_inside_heap)
{
    uintptr_t base = *(const uintptr_t *)kgc_for_debuggers_[1];
    uintptr_t offset_bits = *(const uintptr_t *)kgc_for_debuggers_[2];
    size_t bytes = 0;
    bool counts = false;
    FILE *maps = fopen("/proc/self/smaps", "re");
    REQUIRE(maps);
    for (char line[512]; fgets(line, sizeof line, maps);) {
        char *rest = NULL;
        uintptr_t start = strtoul(line, &rest, 16);
        if (*rest == '-')
            counts = ((start & ~offset_bits) == base) == is_inside_heap;
        else if (counts && strncmp(line, "Anonymous:", 10) == 0)
            bytes += strtoul(line + 10, NULL, 10) * KIB;
    }
    fclose(maps);
    return bytes;
}

struct mapping {
    unsigned long start, end, offset, inode;
    bool is_dumped;
};

static bool is_dump_seam(const struct mapping *before, const struct mapping *after)
{
    return before->end == after->start && before->inode == after->inode &&
           before->offset + (before->end - before->start) == after->offset &&
           before->is_dumped != after->is_dumped;
}

size_t heap_mapping_count(void)
{
    size_t count = 0;
    char line[512];
    struct mapping before = {0};
    struct mapping now = {0};
    FILE *maps = fopen("/proc/self/smaps", "r");
    REQUIRE(maps);
    while (fgets(line, sizeof line, maps)) {
        if (strstr(line, "/memfd:kgc") || strstr(line, "/dev/kgc")) {
            /* NOLINTNEXTLINE(cert-err34-c) */
            REQUIRE(sscanf(line, "%lx-%lx %*s %lx %*s %lu", &now.start, &now.end, &now.offset,
                           &now.inode) == 4);
        } else if (now.end && strncmp(line, "VmFlags:", 8) == 0) {
            now.is_dumped = !strstr(line, " dd");
            count += !is_dump_seam(&before, &now);
            before = now;
            now.end = 0;
        }
    }
    fclose(maps);
    return count;
}

bool mapping_has_flag(const void *address, const char *flag)
{
    bool is_inside = false;
    bool has_flag = false;
    FILE *maps = fopen("/proc/self/smaps", "re");
    REQUIRE(maps);
    for (char line[512], *rest = NULL; fgets(line, sizeof line, maps);) {
        uintptr_t start = strtoul(line, &rest, 16);
        if (*rest == '-')
            is_inside =
                start <= (uintptr_t)address && (uintptr_t)address < strtoul(rest + 1, NULL, 16);
        has_flag |= is_inside && strncmp(line, "VmFlags:", 8) == 0 && strstr(line, flag);
    }
    fclose(maps);
    return has_flag;
}

size_t mapping_bytes(const void *address, const char *name)
{
    char line[512];
    bool is_inside = false;
    FILE *maps = fopen("/proc/self/smaps", "r");
    REQUIRE(maps);
    do {
        REQUIRE(fgets(line, sizeof line, maps), "No mapping at %p has %s", address, name);
        char *rest = NULL;
        uintptr_t start = strtoul(line, &rest, 16);
        if (*rest == '-')
            is_inside =
                start <= (uintptr_t)address && (uintptr_t)address < strtoul(rest + 1, NULL, 16);
    } while (!is_inside || strncmp(line, name, strlen(name)) != 0);
    fclose(maps);
    return strtoul(line + strlen(name), NULL, 10) * KIB;
}

size_t find_collector_threads(pid_t threads[MAX_COLLECTOR_THREADS])
{
    size_t count = 0;
    glob_t paths;
    REQUIRE(glob("/proc/self/task/*/comm", 0, NULL, &paths) == 0);
    for (size_t i = 0; i < paths.gl_pathc && count < MAX_COLLECTOR_THREADS; i++) {
        char name[32];
        read_and_close(open(paths.gl_pathv[i], O_RDONLY), name, sizeof name);
        if (strncmp(name, "kgc-", 4) == 0)
            threads[count++] = (pid_t)strtol(paths.gl_pathv[i] + strlen("/proc/self/task/"), 0, 10);
    }
    globfree(&paths);
    return count;
}
