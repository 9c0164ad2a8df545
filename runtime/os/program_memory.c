/* The bytes go through a pipe. So memory that has just been unmapped gives EFAULT and not a crash,
 * and no sandbox or change of user forbids the reading. */
#include "os/program_memory.h"

#include "os/checkers.h"
#include "os/memory.h"
#include "os/own_mappings.h"
#include "os/table_copy.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { COPY_SIZE = 64 * KIB, LINE_SIZE = 128, PAGES_AT_ONCE = 4096 };

/* Of an entry in pagemap. */
#define IN_MEMORY_OR_SWAP (UINT64_C(3) << 62)

/* A sanitizer's shadow memory takes terabytes, and holds none of the program's words. */
#define LEAST_SHADOW (64 * GIB)
__attribute__((weak)) void __sanitizer_print_stack_trace(void);

struct reader {
    memory_visitor *visit;
    void *context;
    bool is_complete;
    bool has_seen_itself;
    int pipe[2];
    long pagemap;
    bool skips_untouched_pages;
    size_t page;
    uintptr_t copied_to; /* the address after the word in `copy[0]` */
    const struct stack_bounds *ranges;
    size_t range_count;
    size_t skip_count;
    struct stack_bounds skips[MOST_OWN_MAPPINGS + 1];
    uint64_t pages[PAGES_AT_ONCE];
    uintptr_t copy[1 + COPY_SIZE / sizeof(uintptr_t)];
};

static void visit_copy(struct reader *reader, uintptr_t at, size_t size)
{
    uintptr_t *first = &reader->copy[reader->copied_to == at ? 0 : 1];
    uintptr_t *end = &reader->copy[1 + size / sizeof at];
    uintptr_t last = end[-1];
    reader->visit(reader->context, (struct stack_bounds){(uintptr_t)first, (uintptr_t)end});
    reader->copy[0] = last;
    reader->copied_to = at + size;
}

static void read_range(struct reader *reader, uintptr_t at, uintptr_t end)
{
    while (at < end && reader->is_complete) {
        long size = syscall(SYS_write, reader->pipe[1], at, min_size(end - at, COPY_SIZE));
        if (size < 0 && errno == EFAULT) {
            at = round_up(at + 1, reader->page);
        } else if (size > 0 && size % (long)sizeof at == 0 &&
                   syscall(SYS_read, reader->pipe[0], &reader->copy[1], size) == size) {
            visit_copy(reader, at, (size_t)size);
            at += (size_t)size;
        } else {
            reader->is_complete = false;
        }
    }
}

static bool read_pagemap(struct reader *reader, size_t first, size_t count)
{
    return syscall(SYS_pread64, reader->pagemap, reader->pages, count * sizeof(uint64_t),
                   first * sizeof(uint64_t)) == (long)(count * sizeof(uint64_t));
}

/* An emulator shows its own pagemap, whose pages may have another size or other addresses. So the
 * file counts only if it tells when a new page is written. */
static bool pagemap_is_true(struct reader *reader)
{
    volatile char *page = os_map(reader->page);
    if (!page)
        return false;
    size_t number = (uintptr_t)page / reader->page;
    bool was_absent = read_pagemap(reader, number, 1) && !(reader->pages[0] & IN_MEMORY_OR_SWAP);
    *page = 1;
    bool is_present = read_pagemap(reader, number, 1) && (reader->pages[0] & IN_MEMORY_OR_SWAP);
    os_unmap((void *)page, reader->page);
    return was_absent && is_present;
}

/* A page of a private mapping that is in neither memory nor swap has not been written. */
static void read_written_pages(struct reader *reader, uintptr_t at, uintptr_t end)
{
    while (at < end) {
        size_t first = at / reader->page;
        size_t count = min_size(divide_up(end, reader->page) - first, PAGES_AT_ONCE);
        if (!read_pagemap(reader, first, count))
            break;
        for (size_t i = 0; i < count; i++) {
            size_t from = i;
            while (i < count && (reader->pages[i] & IN_MEMORY_OR_SWAP))
                i++;
            read_range(reader, max_size(at, (first + from) * reader->page),
                       min_size(end, (first + i) * reader->page));
        }
        at = (first + count) * reader->page;
    }
    read_range(reader, at, end);
}

/* The kernel merges neighbouring mappings, so a part of one may be kgc's. */
static void read_mapping(struct reader *reader, struct stack_bounds mapping, bool is_private)
{
    for (uintptr_t at = mapping.low; at < mapping.high;) {
        struct stack_bounds next = {mapping.high, mapping.high};
        for (size_t i = 0; i < reader->skip_count; i++) {
            if (reader->skips[i].high > at && reader->skips[i].low < next.low)
                next = reader->skips[i];
        }
        bool skips = is_private && reader->skips_untouched_pages;
        (skips ? read_written_pages : read_range)(reader, at, next.low);
        at = next.high;
    }
}

/* "low-high rw-p offset device inode name". Shared anonymous memory has the name /dev/zero. */
static void read_line(struct reader *reader, const char *line)
{
    char *rest = NULL;
    struct stack_bounds mapping = {.low = strtoul(line, &rest, 16)};
    mapping.high = strtoul(rest + (*rest == '-'), &rest, 16);
    reader->has_seen_itself |= stack_holds(mapping, (uintptr_t)reader);
    if (strncmp(rest, " rw", 3) != 0 ||
        (__sanitizer_print_stack_trace && mapping.high - mapping.low >= LEAST_SHADOW))
        return;
    bool is_private = rest[4] == 'p';
    if (is_private || strstr(rest, " /dev/zero"))
        read_mapping(reader, mapping, is_private);
}

static void read_listed(struct reader *reader, const char *path)
{
    long maps = syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    char text[4 * KIB];
    char line[LINE_SIZE];
    size_t length = 0;
    long size = 0;
    reader->is_complete = true;
    while ((size = syscall(SYS_read, maps, text, sizeof text)) > 0) {
        for (long i = 0; i < size; i++) {
            if (text[i] == '\n') {
                line[length] = '\0';
                read_line(reader, line);
                length = 0;
            } else if (length < LINE_SIZE - 1) {
                line[length++] = text[i];
            }
        }
    }
    reader->is_complete &= size == 0 && reader->has_seen_itself;
    if (maps >= 0)
        syscall(SYS_close, maps);
}

/* /proc/self shows nothing once the first thread has ended, but qemu-user translates no other. */
static void read_all(void *argument)
{
    struct reader *reader = argument;
    if (syscall(SYS_pipe2, reader->pipe, O_CLOEXEC | O_NONBLOCK) != 0)
        return;
    reader->pagemap =
        syscall(SYS_openat, AT_FDCWD, "/proc/thread-self/pagemap", O_RDONLY | O_CLOEXEC);
    reader->skips_untouched_pages = pagemap_is_true(reader);
    memcheck_look_away();
    read_listed(reader, "/proc/self/maps");
    if (!reader->has_seen_itself)
        read_listed(reader, "/proc/thread-self/maps");
    memcheck_look_back();
    const long files[] = {reader->pipe[0], reader->pipe[1], reader->pagemap};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        if (files[i] >= 0)
            syscall(SYS_close, files[i]);
    }
}

static void read_ranges(void *argument)
{
    struct reader *reader = argument;
    if (syscall(SYS_pipe2, reader->pipe, O_CLOEXEC | O_NONBLOCK) != 0)
        return;
    reader->is_complete = true;
    memcheck_look_away();
    for (size_t i = 0; i < reader->range_count; i++) {
        struct stack_bounds range = reader->ranges[i];
        read_range(reader, round_up(range.low, sizeof range.low),
                   range.high - range.high % sizeof range.high);
    }
    memcheck_look_back();
    syscall(SYS_close, reader->pipe[0]);
    syscall(SYS_close, reader->pipe[1]);
}

/* It also frees the reader. */
static bool run(struct reader *reader, void (*job)(void *), memory_visitor *visit, void *context)
{
    reader->visit = visit;
    reader->context = context;
    reader->page = os_page_size();
    with_table_copy(STDERR_FILENO + 1, job, reader);
    bool is_complete = reader->is_complete;
    os_unmap(reader, sizeof *reader);
    return is_complete;
}

bool os_read_program_memory(struct stack_bounds skip, memory_visitor *visit, void *context)
{
    struct reader *reader = os_map(sizeof *reader);
    if (!reader)
        return false;
    reader->skip_count = own_mappings_list(reader->skips);
    reader->skips[reader->skip_count++] = skip;
    return run(reader, read_all, visit, context);
}

bool os_read_ranges(const struct stack_bounds *ranges, size_t count, memory_visitor *visit,
                    void *context)
{
    struct reader *reader = count ? os_map(sizeof *reader) : NULL;
    if (!reader)
        return !count;
    reader->ranges = ranges;
    reader->range_count = count;
    return run(reader, read_ranges, visit, context);
}

bool os_decode_as_jump_buffers(struct stack_bounds copy)
{
#if defined(__x86_64__)
    uintptr_t guard = 0; /* glibc's, which is the same in all threads */
    __asm__("mov %%fs:0x30, %0" : "=r"(guard));
    for (uintptr_t *word = (uintptr_t *)copy.low; word < (uintptr_t *)copy.high; word++)
        *word = (*word >> 17 | *word << 47) ^ guard;
    return true;
#else
    (void)copy;
    return false;
#endif
}
