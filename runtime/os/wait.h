/* Time, sleeping and waking. Nothing here changes errno or is a cancellation point. */
#ifndef KGC_OS_WAIT_H
#define KGC_OS_WAIT_H

#include "os/base.h"

#define MICROSECOND UINT64_C(1000)
#define MILLISECOND UINT64_C(1000000)
#define SECOND UINT64_C(1000000000)
#define NEVER UINT64_MAX

/* Monotonic nanoseconds. */
uint64_t now_ns(void);
/* The CPU time of the calling thread. */
uint64_t own_cpu_ns(void);
/* Nanoseconds since 1970. */
uint64_t wall_clock_ns(void);
void sleep_ns(uint64_t duration);
/* One step of a polling loop that began at `since`: it spins at first, and then sleeps. */
void back_off(uint64_t since);

ALWAYS_INLINE uint64_t time_after(uint64_t time, uint64_t delay)
{
    return delay > NEVER - time ? NEVER : time + delay;
}

/* Take a ticket, test the condition, and wait if it is false. A signal that follows the ticket
 * ends the wait. Signalling never blocks, and makes no system call when nobody waits. */
struct event {
    uint32_t count;
    uint32_t waiters;
};

uint32_t event_ticket(const struct event *event);
/* May return early. */
void event_wait(struct event *event, uint32_t ticket, uint64_t deadline);
/* Waits until a counter, whose changes the event signals, has reached `number`. */
void event_await(struct event *event, const uint64_t *counter, uint64_t number);
void event_signal(struct event *event);
/* Wakes only the thread that has waited longest. */
void event_signal_one(struct event *event);

#endif
