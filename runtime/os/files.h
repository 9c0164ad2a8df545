/* System calls on the descriptors of os/descriptors.h, from any thread. Each is a job there, fails
 * as the system call does, and is no cancellation point. */
#ifndef KGC_OS_FILES_H
#define KGC_OS_FILES_H

#include "os/base.h"

#include <pthread.h>

/* For a call that takes or gives a descriptor. */
long os_file_call(long number, long first, long second, long third, long fourth);

int os_open_file(const char *path, int flags);
void os_close_file(int file);
int os_ioctl(int file, unsigned long request, void *argument);
/* Maps part of a file over reserved addresses, or in place of what they showed. */
bool os_map_file(int file, size_t offset, uintptr_t start, size_t size);

/* Reads up to size - 1 bytes, ends them with a zero and returns their number: 0 on failure. */
size_t os_read_text(const char *path, char *text, size_t size);

typedef void line_visitor(void *context, char *line);
/* Visits each line of an open file, from its start, and skips any of 2 KiB or more. It is no job,
 * so the caller must be where the descriptor is. A descriptor of -1 has no lines. */
void os_read_lines(int file, line_visitor *visit, void *context);
/* The sum of the numbers on the lines that start with one of the `labels`, which end with NULL. The
 * same holds for it. */
size_t os_sum_lines(int file, const char *const *labels);

/* The name of a thread, which libc reads from a file, or "". */
void os_thread_name(pthread_t thread, char name[static 16]);

#endif
