/* Page faults. A tracepoint gives a fault's start, and only a software perf event gives its end. */
#include "common.h"

#include <linux/bpf_perf_event.h>

enum { PAGE_SHIFT = 12 };

INLINE void begin_fault(struct thread *thread, __u64 address)
{
    thread->fault_start = bpf_ktime_get_ns();
    thread->fault_address = address;
}

/* A fault that ends in a signal or an error never gets here, so a start may be stale. */
INLINE int end_fault(__u64 address, bool is_major)
{
    struct thread *thread = current_thread();
    if (!thread || !thread->fault_start || (thread->fault_address ^ address) >> PAGE_SHIFT)
        return 0;
    struct event event =
        event_for(thread, EVENT_FAULT, is_major, thread->fault_start, bpf_ktime_get_ns());
    event.range.start = address;
    thread->fault_start = 0;
    send(&event);
    return 0;
}

/* New code may hold kgc's probes. It faults before it first runs, so looking here is soon enough,
 * and adds no hook to the machine's system calls. */
INLINE void notice_new_code(const struct thread *thread)
{
    const struct task_struct *task = bpf_get_current_task_btf();
    __u64 pages = task->mm->exec_vm;
    if (pages == control.code_pages)
        return;
    control.code_pages = pages;
    if (control.may_hold && !control.has_probes) {
        control.is_held = true;
        if (bpf_send_signal(SIGNAL_STOP) == 0)
            return;
        control.is_held = false;
    }
    if (control.code_changed)
        return;
    control.code_changed = true;
    send_interval(thread, EVENT_CODE_CHANGED, 0, 0, 0);
}

SEC("tp_btf/sched_process_exec")
int BPF_PROG(on_exec, const struct task_struct *task)
{
    if (is_traced(task))
        control.code_pages = control.has_probes = 0;
    return 0;
}

SEC("tp_btf/page_fault_user")
int BPF_PROG(on_user_fault, unsigned long address)
{
    struct thread *thread = current_thread();
    if (thread) {
        notice_new_code(thread);
        begin_fault(thread, address);
    }
    return 0;
}

/* As when read() fills a buffer. */
SEC("tp_btf/page_fault_kernel")
int BPF_PROG(on_kernel_fault, unsigned long address)
{
    struct thread *thread = current_thread();
    if (thread && !thread->interrupt_start)
        begin_fault(thread, address);
    return 0;
}

SEC("perf_event")
int on_minor_fault_end(struct bpf_perf_event_data *sample)
{
    return end_fault(sample->addr, false);
}

SEC("perf_event")
int on_major_fault_end(struct bpf_perf_event_data *sample)
{
    return end_fault(sample->addr, true);
}
