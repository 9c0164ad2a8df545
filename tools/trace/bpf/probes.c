/* kgc's USDT probes. docs/tracing.md lists them. */
#include "common.h"

#include <bpf/usdt.bpf.h>

/* What the process's time namespace adds to the kernel's clock. */
INLINE __u64 clock_offset(void)
{
    const struct task_struct *task = bpf_get_current_task_btf();
    if (!bpf_core_field_exists(struct time_namespace, offsets))
        return 0;
    const struct timespec64 *offset = &task->nsproxy->time_ns->offsets.monotonic;
    return offset->tv_sec * 1000000000 + offset->tv_nsec;
}

INLINE struct event probed(const struct thread *thread, enum event_type type, int kind, __u64 since,
                           __u64 duration)
{
    __u64 start = since - clock_offset();
    return event_for(thread, type, kind, start, start + duration);
}

INLINE int send_cycle(enum event_type type, __u64 number, int kind, const char *text, __u64 since,
                      __u64 duration)
{
    const struct thread *thread = current_thread();
    if (!thread)
        return 0;
    struct event event = probed(thread, type, kind, since, duration);
    event.cycle.number = number;
    if (text)
        bpf_probe_read_user_str(event.cycle.text, sizeof event.cycle.text, text);
    send(&event);
    return 0;
}

SEC("usdt")
int BPF_USDT(on_delay, int kind, __u64 since, __u64 duration)
{
    const struct thread *thread = current_thread();
    if (thread) {
        struct event event = probed(thread, EVENT_DELAY, kind, since, duration);
        send(&event);
    }
    return 0;
}

SEC("usdt")
int BPF_USDT(on_page_hold, __u64 start, __u64 size, __u64 since, __u64 duration)
{
    const struct thread *thread = current_thread();
    if (thread) {
        struct event event = probed(thread, EVENT_PAGE_HOLD, 0, since, duration);
        event.range.start = start;
        event.range.size = size;
        send(&event);
    }
    return 0;
}

SEC("usdt")
int BPF_USDT(on_cycle_start, __u64 number, int kind, const char *cause)
{
    __u64 now = bpf_ktime_get_ns() + clock_offset();
    return send_cycle(EVENT_CYCLE_START, number, kind, cause, now, 0);
}

SEC("usdt")
int BPF_USDT(on_cycle_end, __u64 number, int kind, __u64 since, __u64 duration)
{
    return send_cycle(EVENT_CYCLE_END, number, kind, NULL, since, duration);
}

SEC("usdt")
int BPF_USDT(on_phase, __u64 number, int kind, const char *name, __u64 since, __u64 duration)
{
    return send_cycle(EVENT_PHASE, number, kind, name, since, duration);
}
