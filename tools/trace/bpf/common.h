/* What all the BPF programs use: the traced threads, and the way to send an event. */
#ifndef KGC_TRACE_BPF_COMMON_H
#define KGC_TRACE_BPF_COMMON_H

#include "../events.h"
#include "kernel.h"

#include <linux/bpf.h>
#include <linux/ptrace.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#define INLINE static __always_inline __attribute__((unused))

enum thread_state { THREAD_RUNNING, THREAD_ASLEEP, THREAD_RUNNABLE };

struct thread {
    __u32 tid;
    enum thread_state state;
    __u64 since; /* when it took that state */
    /* While it is asleep. */
    enum sleep sleep;
    __u32 waker;
    __u64 woken_at;
    /* While it is runnable. */
    __u32 cpu;
    __u64 reported_until;
    /* While it runs. Each start is 0 outside of its interval. */
    __u64 fault_start, fault_address;
    __u64 interrupt_start, softirq_start;
    __u64 alive_at;
    bool was_shot_down;
};

extern struct control control;

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
} ring SEC(".maps") __weak;

/* The key is the task's address, since exec can change a thread's id. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, 16384);
    __type(key, __u64);
    __type(value, struct thread);
} threads SEC(".maps") __weak;

INLINE bool is_traced(const struct task_struct *task)
{
    return control.global_pid && (__u32)task->tgid == control.global_pid;
}

INLINE struct thread *thread_of(const struct task_struct *task)
{
    __u64 key = (__u64)task;
    return is_traced(task) ? bpf_map_lookup_elem(&threads, &key) : NULL;
}

INLINE struct thread *current_thread(void)
{
    return thread_of(bpf_get_current_task_btf());
}

INLINE struct upid *id_at(struct pid *pid, __u64 level)
{
    return (void *)pid->numbers + level * bpf_core_type_size(struct upid);
}

/* The task's id as kgc-trace sees it, or 0. */
INLINE __u32 visible_id(const struct task_struct *task)
{
    __u32 level = control.namespace_level;
    if (!level)
        return task->pid;
    struct pid *pid = BPF_CORE_READ(task, thread_pid);
    if (BPF_CORE_READ(pid, level) < level)
        return 0;
    struct upid *id = id_at(pid, level);
    return (__u64)BPF_CORE_READ(id, ns) == control.namespace ? BPF_CORE_READ(id, nr) : 0;
}

INLINE void count_drop(void)
{
    __sync_fetch_and_add(&control.dropped, 1);
}

INLINE struct event event_for(const struct thread *thread, enum event_type type, __u8 kind,
                              __u64 start, __u64 end)
{
    struct event event;
    __builtin_memset(&event, 0, sizeof event);
    event.start = start;
    event.end = end;
    event.tid = thread->tid;
    event.cpu = bpf_get_smp_processor_id();
    event.type = type;
    event.kind = kind;
    return event;
}

/* A wake-up costs the traced thread an interrupt, so kgc-trace polls. Only the event that takes
 * the ring past its mark wakes it early. */
INLINE void send(struct event *event)
{
    __u64 past_mark = bpf_ringbuf_query(&ring, BPF_RB_AVAIL_DATA) - control.wakeup_size;
    bool wakes =
        past_mark < sizeof *event + BPF_RINGBUF_HDR_SZ || event->type == EVENT_CODE_CHANGED;
    __u64 flags = wakes ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP;
    if (bpf_ringbuf_output(&ring, event, sizeof *event, flags))
        count_drop();
}

INLINE void send_interval(const struct thread *thread, enum event_type type, __u8 kind, __u64 start,
                          __u64 end)
{
    struct event event = event_for(thread, type, kind, start, end);
    send(&event);
}

INLINE __u64 later(__u64 a, __u64 b)
{
    return a > b ? a : b;
}

#endif
