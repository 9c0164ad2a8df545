/* Time that a traced thread loses while it has a CPU: interrupts, and stalls of the CPU itself. */
#include "common.h"

/* A shorter softirq is mostly the thread's own work, such as sending on loopback. */
#define LEAST_SOFTIRQ_NS 100000
/* A timer is always a little late, and in a virtual machine by tens of microseconds. */
#define LEAST_STALL_NS 100000

INLINE int begin_interrupt(void)
{
    struct thread *thread = current_thread();
    if (thread) {
        thread->interrupt_start = bpf_ktime_get_ns();
        thread->was_shot_down = false;
    }
    return 0;
}

INLINE int end_interrupt(enum interrupt kind)
{
    struct thread *thread = current_thread();
    if (!thread || !thread->interrupt_start)
        return 0;
    thread->alive_at = bpf_ktime_get_ns();
    send_interval(thread, EVENT_INTERRUPT, thread->was_shot_down ? INTERRUPT_TLB : kind,
                  thread->interrupt_start, thread->alive_at);
    thread->interrupt_start = 0;
    return 0;
}

#define TIME_INTERRUPT(name, kind)                                                                 \
    SEC("tp_btf/" #name "_entry") int BPF_PROG(on_##name##_entry)                                  \
    {                                                                                              \
        return begin_interrupt();                                                                  \
    }                                                                                              \
    SEC("tp_btf/" #name "_exit") int BPF_PROG(on_##name##_exit)                                    \
    {                                                                                              \
        return end_interrupt(kind);                                                                \
    }

TIME_INTERRUPT(local_timer, INTERRUPT_TIMER)
TIME_INTERRUPT(call_function, INTERRUPT_CALL)
TIME_INTERRUPT(call_function_single, INTERRUPT_CALL)
TIME_INTERRUPT(irq_handler, INTERRUPT_DEVICE)

SEC("tp_btf/softirq_entry")
int BPF_PROG(on_softirq_entry)
{
    struct thread *thread = current_thread();
    if (thread)
        thread->softirq_start = bpf_ktime_get_ns();
    return 0;
}

SEC("tp_btf/softirq_exit")
int BPF_PROG(on_softirq_exit)
{
    struct thread *thread = current_thread();
    if (!thread || !thread->softirq_start)
        return 0;
    __u64 now = bpf_ktime_get_ns();
    if (now - thread->softirq_start >= LEAST_SOFTIRQ_NS)
        send_interval(thread, EVENT_INTERRUPT, INTERRUPT_SOFT, thread->softirq_start, now);
    thread->softirq_start = 0;
    return 0;
}

/* A shootdown is counted where it starts, by the flush of that CPU's own entries. Where a
 * hypervisor flushes the other CPUs, nothing else shows. */
SEC("tp_btf/tlb_flush")
int BPF_PROG(on_tlb_flush, int reason)
{
    if (reason != TLB_REMOTE_SHOOTDOWN && reason != TLB_LOCAL_MM_SHOOTDOWN)
        return 0;
    struct thread *thread = current_thread();
    if (!thread)
        return 0;
    if (reason == TLB_REMOTE_SHOOTDOWN) {
        thread->was_shot_down = true;
    } else {
        __u64 now = bpf_ktime_get_ns();
        send_interval(thread, EVENT_TLB_FLUSH, 0, now, now);
    }
    return 0;
}

/* A timer that is set for the past is overdue through no stall. */
SEC("tp_btf/hrtimer_start")
int BPF_PROG(on_timer_start)
{
    struct thread *thread = current_thread();
    if (thread)
        thread->alive_at = bpf_ktime_get_ns();
    return 0;
}

/* From when a timer was due until its interrupt, the CPU ran nothing of the thread's: the host had
 * it, or interrupts were off. */
SEC("tp_btf/hrtimer_expire_entry")
int BPF_PROG(on_timer_expiry, const struct hrtimer *timer)
{
    struct thread *thread = current_thread();
    if (!thread || timer->base->index != HRTIMER_BASE_MONOTONIC)
        return 0;
    __u64 start = later(timer->node.expires, later(thread->alive_at, thread->since));
    if (thread->interrupt_start >= start + LEAST_STALL_NS) {
        send_interval(thread, EVENT_CPU_STALL, 0, start, thread->interrupt_start);
        thread->alive_at = thread->interrupt_start;
    }
    return 0;
}
