/* Not through libc: ThreadSanitizer would take these descriptors for the program's of the same
 * numbers, and report races. */
#include "os/files.h"

#include "os/checkers.h"
#include "os/descriptors.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

struct call {
    long number;
    long arguments[6];
    long result;
};

static void make_call(void *argument)
{
    struct call *call = argument;
    const long *words = call->arguments;
    call->result =
        call->number == SYS_ioctl
            ? ioctl((int)words[0], (unsigned long)words[1], words[2])
            : syscall(call->number, words[0], words[1], words[2], words[3], words[4], words[5]);
}

long os_file_call(long number, long first, long second, long third, long fourth)
{
    struct call call = {number, {first, second, third, fourth}, -1};
    with_descriptors(make_call, &call);
    return call.result;
}

int os_open_file(const char *path, int flags)
{
    return (int)os_file_call(SYS_openat, AT_FDCWD, (long)path, flags | O_CLOEXEC, 0666);
}

void os_close_file(int file)
{
    if (file >= 0 && (has_private_table() || descriptors_last()))
        os_file_call(SYS_close, file, 0, 0, 0);
}

int os_ioctl(int file, unsigned long request, void *argument)
{
    return (int)os_file_call(SYS_ioctl, file, (long)request, (long)argument, 0);
}

bool os_map_file(int file, size_t offset, uintptr_t start, size_t size)
{
    size_t slice = is_under_valgrind ? VALGRIND_SLICE : size;
    for (size_t at = 0; at < size; at += slice) {
        struct call call = {SYS_mmap,
                            {(long)(start + at), (long)min_size(slice, size - at),
                             PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED | MAP_NORESERVE, file,
                             (long)(offset + at)},
                            -1};
        with_descriptors(make_call, &call);
        if (call.result == -1)
            return false;
    }
    return true;
}

struct reading {
    const char *path;
    char *text;
    size_t size;
    size_t length;
};

static void read_text(void *argument)
{
    struct reading *reading = argument;
    int file = os_open_file(reading->path, O_RDONLY);
    for (long got = 0; file >= 0 && reading->length < reading->size - 1;) {
        got = syscall(SYS_read, file, reading->text + reading->length,
                      reading->size - 1 - reading->length);
        if (got <= 0)
            break;
        reading->length += (size_t)got;
    }
    os_close_file(file);
}

size_t os_read_text(const char *path, char *text, size_t size)
{
    struct reading reading = {path, text, size, 0};
    with_descriptors(read_text, &reading);
    text[reading.length] = '\0';
    return reading.length;
}

void os_read_lines(int file, line_visitor *visit, void *context)
{
    char text[2048];
    size_t kept = 0; /* the start of a line, from the last read */
    bool is_skipping = false;
    for (size_t offset = 0; file >= 0;) {
        long got = syscall(SYS_pread64, file, text + kept, sizeof text - kept, offset);
        if (got <= 0)
            return;
        offset += (size_t)got;
        char *line = text;
        const char *end = text + kept + got;
        for (char *stop = NULL; (stop = memchr(line, '\n', (size_t)(end - line)));
             line = stop + 1) {
            *stop = '\0';
            if (!is_skipping)
                visit(context, line);
            is_skipping = false;
        }
        kept = (size_t)(end - line);
        if (kept == sizeof text) {
            is_skipping = true;
            kept = 0;
        }
        memmove(text, line, kept);
    }
}

struct sum {
    const char *const *labels;
    size_t total;
};

static void add_line(void *context, char *line)
{
    struct sum *sum = context;
    for (const char *const *label = sum->labels; *label; label++) {
        if (strncmp(line, *label, strlen(*label)) == 0)
            sum->total += strtoull(line + strlen(*label), NULL, 10);
    }
}

size_t os_sum_lines(int file, const char *const *labels)
{
    struct sum sum = {labels, 0};
    os_read_lines(file, add_line, &sum);
    return sum.total;
}

struct naming {
    pthread_t thread;
    char *name;
};

static void read_name(void *argument)
{
    const struct naming *naming = argument;
    if (pthread_getname_np(naming->thread, naming->name, 16) != 0)
        *naming->name = '\0';
}

void os_thread_name(pthread_t thread, char name[static 16]) /* NOLINT(readability-non-const-*) */
{
    with_descriptors(read_name, &(struct naming){thread, name});
}
