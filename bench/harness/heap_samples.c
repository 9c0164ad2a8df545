#include "heap_samples.h"

#include "../managers/control.h"
#include "harness.h"

#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

/* A nap is a share of the time so far, so a short run gets enough samples and a long one is seldom
 * disturbed. Java and Go nap alike. */
enum { NAP_SHARE = 32, LEAST_NAP_NS = 1000000, MOST_NAP_NS = 50000000 };

static int output;
static atomic_bool stopping;

static void take_sample(void)
{
    uint64_t sample[] = {now_ns(), manager_used_bytes()};
    write_records(output, sample, sizeof sample);
}

static int sample_until_stopped(void *unused)
{
    (void)unused;
    for (uint64_t start = now_ns();;) {
        uint64_t nap = (now_ns() - start) / NAP_SHARE;
        nap = nap < LEAST_NAP_NS ? LEAST_NAP_NS : nap > MOST_NAP_NS ? MOST_NAP_NS : nap;
        nanosleep(&(struct timespec){.tv_nsec = (long)nap}, NULL);
        if (stopping)
            return 0;
        take_sample();
    }
}

static void *run_as_pthread(void *unused)
{
    sample_until_stopped(unused);
    return NULL;
}

/* glibc's malloc takes locks once it knows of a second thread, so it must not learn of this one.
 * That is safe where a sample needs only system calls. No collector is told of it either. */
static bool start_thread(void)
{
    static _Alignas(16) char stack[1 << 16];
    int as_thread = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD;
    if (manager_is_malloc)
        return clone(sample_until_stopped, stack + sizeof stack, as_thread, NULL) > 0;
    pthread_t thread;
    return pthread_create(&thread, NULL, run_as_pthread, NULL) == 0;
}

void start_heap_samples(int descriptor)
{
    output = descriptor;
    take_sample();
    if (!start_thread()) {
        fputs("cannot start the thread that samples the heap\n", stderr);
        exit(EXIT_FAILURE);
    }
}

void stop_heap_samples(void)
{
    stopping = true;
    take_sample();
}
