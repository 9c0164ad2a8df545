#include "os/wait.h"

#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static uint64_t read_clock(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec;
}

uint64_t now_ns(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

uint64_t own_cpu_ns(void)
{
    return read_clock(CLOCK_THREAD_CPUTIME_ID);
}

static void futex(uint32_t *word, int operation, uint32_t value, uint64_t deadline)
{
    struct timespec time = {(time_t)(deadline / SECOND), (long)(deadline % SECOND)};
    int saved = errno;
    syscall(SYS_futex, word, operation | FUTEX_PRIVATE_FLAG, value,
            deadline == NEVER ? NULL : &time, NULL, FUTEX_BITSET_MATCH_ANY);
    errno = saved;
}

uint64_t wall_clock_ns(void)
{
    return read_clock(CLOCK_REALTIME);
}

void sleep_ns(uint64_t duration)
{
    uint32_t silent = 0;
    futex(&silent, FUTEX_WAIT_BITSET, 0, now_ns() + duration);
}

void back_off(uint64_t since)
{
    uint64_t waited = now_ns() - since;
    if (waited > 20 * MICROSECOND) {
        sleep_ns(clamp_size(waited / 8, 20 * MICROSECOND, 10 * MILLISECOND));
        return;
    }
    for (int i = 0; i < 8; i++)
        spin_hint();
}

uint32_t event_ticket(const struct event *event)
{
    return load_ordered(&event->count);
}

void event_wait(struct event *event, uint32_t ticket, uint64_t deadline)
{
    fetch_add(&event->waiters, 1);
    futex(&event->count, FUTEX_WAIT_BITSET, ticket, deadline);
    fetch_sub(&event->waiters, 1);
}

void event_await(struct event *event, const uint64_t *counter, uint64_t number)
{
    for (;;) {
        uint32_t ticket = event_ticket(event);
        if (load_acquire(counter) >= number)
            return;
        event_wait(event, ticket, NEVER);
    }
}

static void wake(struct event *event, uint32_t most)
{
    fetch_add(&event->count, 1);
    if (load_ordered(&event->waiters))
        futex(&event->count, FUTEX_WAKE_BITSET, most, NEVER);
}

void event_signal(struct event *event)
{
    wake(event, INT_MAX);
}

void event_signal_one(struct event *event)
{
    wake(event, 1);
}
