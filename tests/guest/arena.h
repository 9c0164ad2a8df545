/* A memfd attached to /dev/kgc, as the collector has it, and what tests do to one. */
#ifndef TESTS_GUEST_ARENA_H
#define TESTS_GUEST_ARENA_H

#include <errno.h>
#include <fcntl.h>
#include <kgc/ioctl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define PAGE ((size_t)4096)
#define CHUNK_PAGES ((size_t)512)
#define BATCH ((size_t)KGC_IOC_MAX_PAGES)
#define READ_WRITE (PROT_READ | PROT_WRITE)
#define LENGTH(array) (sizeof(array) / sizeof *(array))
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

/* An assertion for any thread or child process. */
#define REQUIRE(condition) ((condition) ? (void)0 : fail_at(__FILE__, __LINE__, #condition))
_Noreturn void fail_at(const char *file, int line, const char *condition);
/* Waits for a condition. The harness ends a test that hangs. */
#define AWAIT(condition)                                                                           \
    while (!(condition))                                                                           \
    usleep(1000)

struct arena {
    int memfd, device;
    size_t pages;
    char *file; /* the memfd's own mapping */
    char *view; /* the device's */
};

int new_memfd(size_t pages);
int open_device(void);
/* A mapping that starts on a 2 MiB boundary. */
char *map_aligned(int descriptor, size_t pages);
struct arena new_arena(size_t pages);
/* The same through ATTACH_AT. */
struct arena new_arena_by_address(size_t pages);
/* One in which each page starts with its number plus one, and is mapped in the view. */
struct arena new_stamped_arena(size_t pages);
volatile uint64_t *word(char *mapping, size_t page);
size_t allocated_pages(const struct arena *arena);

/* These return 0 or an errno. */
int call(int device, unsigned long command, void *argument);
int attach(int device, int memfd);
int attach_at(int device, const void *address);
int commit(const struct arena *arena, uint64_t ticket, struct kgc_ioc_page *pages, size_t count);
int reset(const struct arena *arena, uint64_t first, uint64_t count);

/* These must succeed. A hold has the longest timeout, and returns its ticket. */
uint64_t hold(const struct arena *arena, struct kgc_ioc_page *pages, size_t count);
uint64_t hold_one(const struct arena *arena, size_t view, unsigned timeout_ms);
void punch(const struct arena *arena, struct kgc_ioc_page *pages, size_t count);
/* Returns whether the page was freed. */
bool punch_one(const struct arena *arena, size_t file);
void point(const struct arena *arena, size_t view, size_t file);

/* A thread that reads one word, itself or through a system call. */
struct reader {
    pthread_t thread;
    _Atomic pid_t id;
    volatile uint64_t *address;
    enum route { BY_LOAD, BY_SYSTEM_CALL, BY_PROC_MEM } route;
    uint64_t value;
};
void start_reader(struct reader *reader, volatile uint64_t *address, enum route route);
uint64_t finish_reader(struct reader *reader);
/* Whether the name of the kernel function that a thread sleeps in contains `function`. */
bool is_asleep_in(pid_t id, const char *function);
/* Whether a thread or process is asleep in the module's fault handler. */
bool is_waiting(pid_t id);

/* The status of a child, as a shell would give it. */
int status_of(pid_t child);
void write_text(const char *path, const char *text);
/* The number after `name` in a file such as /proc/meminfo. */
size_t read_number(const char *path, const char *name);
size_t mapping_count(void);
void run_on_cpu(int cpu);
/* Moves this process to a new cgroup, whose folder becomes the current one. */
void enter_cgroup(void);
/* Empties each CPU's list of new pages, which would look pinned. */
void settle_pages(void);

#endif
