/* What a workload defines, and what it can call. main.c runs it. */
#ifndef BENCH_HARNESS_H
#define BENCH_HARNESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { MIB = 1 << 20, NS_PER_SECOND = 1000000000, MAX_THREADS = 256 };

/* The driver tells these apart, and the Java and Go programs use the same ones. */
enum { EXIT_USAGE = 2, EXIT_OUT_OF_MEMORY = 3, EXIT_WRONG_ANSWER = 4 };

/* A flag `--name N`. `*value` starts as its default. */
struct parameter {
    const char *name;
    uint64_t *value;
    uint64_t min, max;
    const char *meaning;
};

struct workload {
    const char *summary;
    const struct parameter *parameters; /* ends with a NULL name, or is NULL */
    bool single_round;                  /* by default */
    bool elastic;                       /* the heap starts empty and may shrink */
    /* The peak, as a sum of footprints. It is called before the manager starts. */
    uint64_t (*live_bytes)(void);
    void (*set_up)(void); /* may be NULL */
    void (*run_round)(void);
    /* Checks what is left, off the clock. Returns a checksum that all managers must agree on. */
    uint64_t (*finish)(void);
};

extern const struct workload workload;

/* Prints one line of the result. */
void report(const char *name, uint64_t value);

_Noreturn void fail_out_of_memory(void);
_Noreturn void fail_check(const char *file, int line, const char *condition);

#define CHECK(condition)                                                                           \
    (__builtin_expect(!(condition), 0) ? fail_check(__FILE__, __LINE__, #condition) : (void)0)

uint64_t now_ns(void);

/* Zeroed and touched memory for a workload's own records, outside every manager. */
void *new_records(size_t size);
/* The total that new_records has given. */
uint64_t records_bytes(void);
/* Writes all of them, or exits. */
void write_records(int descriptor, const void *records, size_t size);

/* Runs `body` on `count` new threads, numbered from 0. One team runs at a time. */
void start_threads(size_t count, void (*body)(size_t number));
void join_threads(void);

/* A team that lasts from round to round, as a service's threads do. The caller is number 0 of the
 * `count`, so a pool of one starts no thread. run_on_pool returns once all have run `body`. */
void start_pool(size_t count);
void run_on_pool(void (*body)(size_t number));
void stop_pool(void);

/* Exits if `error`, from an attempt to start or to join a thread, is not 0. */
void require_thread(int error, const char *action);

/* One thread's part of `total`. */
static inline uint64_t share_of(uint64_t total, size_t number, size_t count)
{
    return total / count + (number < total % count);
}

/* A service's sizes come from its input. If gcc can bound one, it fills and copies with string
 * instructions, which are so slow to start that they would hide what the manager costs. */
static inline uint32_t as_input(uint64_t size)
{
    __asm__("" : "+r"(size));
    return (uint32_t)size;
}

static inline bool is_filled(const uint8_t *bytes, size_t size, uint8_t expected)
{
    return bytes[0] == expected && memcmp(bytes, bytes + 1, size - 1) == 0;
}

/* What glibc's malloc takes for an object. Heap sizes come from this one measure, so they are the
 * same for all managers and follow no collector's layout. */
static inline uint64_t footprint(uint64_t size)
{
    return size <= 24 ? 32 : (size + 8 + 15) / 16 * 16;
}

/* Over the `count` sizes from `least` on. */
static inline uint64_t mean_footprint(uint64_t least, uint64_t count)
{
    uint64_t total = 0;
    for (uint64_t size = least; size < least + count; size++)
        total += footprint(size);
    return total / count;
}

#endif
