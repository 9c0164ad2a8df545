#include "subject.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { MOST_CHECKS = 100 };

static struct check {
    void (*run)(void);
    enum needs needs;
    pthread_t thread;
} checks[MOST_CHECKS];
static size_t check_count;
static atomic_size_t running;
static _Atomic uint64_t cycles;
pthread_rwlock_t children = PTHREAD_RWLOCK_INITIALIZER;

void fail_at(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: %s. errno is %d.\n", file, line, condition, errno);
    _exit(1);
}

void add_check(void (*check)(void), enum needs needs)
{
    REQUIRE(check_count < MOST_CHECKS);
    checks[check_count++] = (struct check){.run = check, .needs = needs};
}

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

uint64_t major_cycles(void)
{
    return cycles;
}

int __nanosleep(const struct timespec *time, struct timespec *left);

/* ThreadSanitizer delivers signals in the calls that it knows. */
void await_cycles(void)
{
    THROUGH_CYCLES
    {
        __nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
        seconds_now();
    }
}

pthread_t start_thread(void *(*function)(void *), void *argument)
{
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, function, argument) == 0);
    return thread;
}

void *join_thread(pthread_t thread)
{
    void *result = NULL;
    REQUIRE(pthread_join(thread, &result) == 0);
    return result;
}

char *new_object(void)
{
    char *object = kgc_new_bytes(OBJECT_SIZE);
    REQUIRE(object);
    return memset(object, 'o', OBJECT_SIZE);
}

bool is_intact(const char *object)
{
    return object[0] == 'o' && memcmp(object, object + 1, OBJECT_SIZE - 1) == 0;
}

static void *run_check(void *check)
{
    const char *object = new_object();
    ((struct check *)check)->run();
    REQUIRE(is_intact(object));
    running--;
    return NULL;
}

/* The argument "static" or "sanitized" leaves some out. */
int run_checks(int count, char **arguments)
{
    enum needs unmet = NOTHING;
    if (count > 1)
        unmet = strcmp(arguments[1], "static") == 0 ? DYNAMIC_LINKING : NO_SANITIZER;
    REQUIRE(kgc_init("max_heap=64m, stress_evacuate, scribble") == 0);
    for (struct check *check = checks; check < checks + check_count; check++) {
        if (check->needs != NOTHING && check->needs == unmet)
            continue;
        running++;
        check->thread = start_thread(run_check, check);
    }
    for (; running; cycles++) {
        kgc_collect();
        usleep(1000);
    }
    for (struct check *check = checks; check < checks + check_count; check++) {
        if (check->thread)
            join_thread(check->thread);
    }
    return 0;
}
