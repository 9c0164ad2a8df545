/* Child processes, and this process as the kernel sees it. */
#ifndef TESTS_PROCESS_H
#define TESTS_PROCESS_H

#include "support/support.h"

#include <sys/types.h>

struct outcome {
    int status;        /* from waitpid */
    char errors[4096]; /* what was written to stderr */
};

/* Forks. The child can start kgc only if this process has not. */
struct outcome run_in_child(void (*function)(const void *), const void *argument);
/* The same, failing the test with `label` unless the function returns. */
void pass_in_child(void (*function)(const void *), const void *argument, const char *label);
/* Fails the test unless the child aborted after one line that starts with "kgc:". */
void require_abort_with_message(const struct outcome *outcome);

/* Between these two, stderr goes to `text`. */
void begin_capture(void);
void end_capture(char *text, size_t size);

/* The number after `name` in a file such as /proc/self/status. */
size_t proc_number(const char *path, const char *name);
size_t resident_bytes(void);
/* The memory behind kgc's memfds. */
size_t memfd_bytes(void);
/* The resident anonymous memory inside the heap, or outside it. */
size_t anonymous_bytes(bool is_inside_heap);
/* One that is split only to keep its vacant chunks out of core dumps counts once. */
size_t heap_mapping_count(void);
/* A size such as "Rss:" from /proc/self/smaps, for the mapping that holds `address`. */
size_t mapping_bytes(const void *address, const char *name);
/* Whether that mapping's VmFlags hold a text such as " dc". */
bool mapping_has_flag(const void *address, const char *flag);

enum { MAX_COLLECTOR_THREADS = 128 };
/* Finds the threads whose names start with "kgc-", and returns their number. */
size_t find_collector_threads(pid_t threads[MAX_COLLECTOR_THREADS]);
/* The one of those that has this name. */
pid_t find_thread(const char *name);

#endif
