/* Follows each traced thread between running, asleep and runnable, and reports its waits. */
#include "common.h"

char LICENSE[] SEC("license") = "GPL"; /* the kernel lets no other program read its structs */

struct control control;

/* A CPU's latest tasks, to say who had it while a traced thread waited. */
enum { TURNS = 64 };

struct turn {
    __u64 since;
    __u32 tid;
    enum holder holder;
    char name[NAME_SIZE];
};

struct turns {
    __u64 count;
    struct turn latest[TURNS];
} __attribute__((aligned(64)));

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __type(key, __u32);
    __type(value, struct turns);
} cpus SEC(".maps");

INLINE void begin_turn(struct turns *turns, const struct task_struct *task, __u64 since)
{
    struct turn *turn = &turns->latest[turns->count % TURNS];
    turn->since = since;
    turn->tid = visible_id(task);
    turn->holder = !task->pid ? HOLDER_IDLE : is_traced(task) ? HOLDER_TRACED : HOLDER_FOREIGN;
    __builtin_memcpy(turn->name, task->comm, NAME_SIZE);
    turns->count++;
}

/* Sends the wait so far, in a part for each turn. What precedes the turns has no known holder. */
static void report_cpu_wait(struct thread *thread, __u64 now)
{
    __u32 cpu = thread->cpu;
    __u64 from = thread->reported_until;
    const struct turns *turns = bpf_map_lookup_elem(&cpus, &cpu);
    if (!turns)
        return;
    struct event event = event_for(thread, EVENT_CPU_WAIT, 0, now, now);
    event.cpu = cpu;
    event.task.wait_start = thread->since;
    __u64 count = turns->count;
    for (__u64 age = 1; age <= TURNS && event.end > from; age++) {
        const struct turn *turn = &turns->latest[(count - age) % TURNS];
        event.start = age < TURNS ? later(turn->since, from) : from;
        if (event.start >= event.end)
            continue;
        event.kind = age < TURNS ? turn->holder : HOLDER_UNKNOWN;
        event.task.tid = turn->tid;
        __builtin_memcpy(event.task.name, turn->name, NAME_SIZE);
        send(&event);
        event.end = event.start;
    }
    thread->reported_until = now;
}

static void report_sleep(const struct thread *thread, __u64 end)
{
    if (thread->sleep == SLEEP_IDLE)
        return;
    struct event event = event_for(thread, EVENT_BLOCKED, thread->sleep, thread->since, end);
    event.task.tid = thread->waker;
    send(&event);
}

INLINE void report_wait(struct thread *thread, __u64 now)
{
    if (thread->state == THREAD_RUNNABLE)
        report_cpu_wait(thread, now);
    else if (thread->state == THREAD_ASLEEP)
        report_sleep(thread, now);
}

INLINE void make_runnable(struct thread *thread, const struct task_struct *task, __u64 since)
{
    thread->state = THREAD_RUNNABLE;
    thread->since = thread->reported_until = since;
    thread->cpu = task->wake_cpu;
}

INLINE void put_to_sleep(struct thread *thread, const struct task_struct *task, __u64 now)
{
    unsigned state = task->__state;
    thread->state = THREAD_ASLEEP;
    thread->since = now;
    thread->sleep = SLEEP_IDLE;
    if (state & TASK_STOPPED_OR_TRACED)
        thread->sleep = SLEEP_STOPPED;
    else if ((state & (TASK_UNINTERRUPTIBLE | TASK_NOLOAD)) == TASK_UNINTERRUPTIBLE)
        thread->sleep = BPF_CORE_READ_BITFIELD_PROBED(task, in_iowait) ? SLEEP_DISK : SLEEP_KERNEL;
}

INLINE void report_name(const struct thread *thread, const char *name)
{
    __u64 now = bpf_ktime_get_ns();
    struct event event = event_for(thread, EVENT_NAME, 0, now, now);
    bpf_probe_read_kernel_str(event.task.name, NAME_SIZE, name);
    send(&event);
}

INLINE void add_thread(const struct task_struct *task)
{
    __u64 key = (__u64)task;
    struct thread thread;
    __builtin_memset(&thread, 0, sizeof thread);
    thread.tid = visible_id(task);
    thread.since = bpf_ktime_get_ns();
    /* A thread that is found waiting is followed from the next time that it runs. */
    thread.state = THREAD_RUNNING;
    if (bpf_map_update_elem(&threads, &key, &thread, BPF_ANY))
        count_drop();
    report_name(&thread, task->comm);
}

/* kgc-trace runs this over the tasks that it can see: first to find the process, whatever
 * namespaces lie between them, and last to report the waits that have not ended. */
SEC("iter/task")
int walk(struct bpf_iter__task *context)
{
    const struct task_struct *task = context->task;
    if (!task)
        return 0;
    if (control.is_closing) {
        struct thread *thread = thread_of(task);
        if (thread)
            report_wait(thread, bpf_ktime_get_ns());
        return 0;
    }
    if (!control.namespace) {
        const struct task_struct *self = bpf_get_current_task_btf();
        struct pid *pid = BPF_CORE_READ(self, thread_pid);
        __u32 level = BPF_CORE_READ(pid, level);
        struct upid *id = id_at(pid, level);
        control.namespace = (__u64)BPF_CORE_READ(id, ns);
        control.namespace_level = level;
    }
    if (visible_id(task->group_leader) == control.pid) {
        /* Until its exec, a child's code is kgc-trace's. */
        if (control.may_hold)
            control.code_pages = task->mm->exec_vm;
        control.global_pid = task->tgid;
        add_thread(task);
    }
    return 0;
}

SEC("tp_btf/sched_wakeup_new")
int BPF_PROG(on_new_task, const struct task_struct *task)
{
    if (!is_traced(task))
        return 0;
    add_thread(task);
    struct thread *thread = thread_of(task);
    if (thread)
        make_runnable(thread, task, thread->since);
    return 0;
}

SEC("tp_btf/task_rename")
int BPF_PROG(on_rename, const struct task_struct *task, const char *name)
{
    const struct thread *thread = thread_of(task);
    if (thread)
        report_name(thread, name);
    return 0;
}

/* This runs on the waker. sched_wakeup may run much later, once an idle CPU has come round. */
SEC("tp_btf/sched_waking")
int BPF_PROG(on_waking, const struct task_struct *task)
{
    struct thread *thread = thread_of(task);
    if (!thread)
        return 0;
    const struct thread *waker = current_thread();
    thread->waker = waker && !waker->interrupt_start && !waker->softirq_start ? waker->tid : 0;
    thread->woken_at = bpf_ktime_get_ns();
    return 0;
}

SEC("tp_btf/sched_wakeup")
int BPF_PROG(on_wakeup, const struct task_struct *task)
{
    struct thread *thread = thread_of(task);
    if (!thread)
        return 0;
    if (thread->state == THREAD_ASLEEP) {
        __u64 woken_at = later(thread->woken_at, thread->since);
        report_sleep(thread, woken_at);
        make_runnable(thread, task, woken_at);
    }
    thread->waker = 0;
    return 0;
}

SEC("tp_btf/sched_migrate_task")
int BPF_PROG(on_migration, const struct task_struct *task, int cpu)
{
    struct thread *thread = thread_of(task);
    if (thread && thread->state == THREAD_RUNNABLE) {
        report_cpu_wait(thread, bpf_ktime_get_ns());
        thread->cpu = cpu;
    }
    return 0;
}

SEC("tp_btf/sched_switch")
int BPF_PROG(on_switch, bool preempted, const struct task_struct *previous,
             const struct task_struct *next)
{
    __u32 cpu = bpf_get_smp_processor_id();
    struct turns *turns = bpf_map_lookup_elem(&cpus, &cpu);
    if (!turns || !control.global_pid)
        return 0;
    __u64 now = bpf_ktime_get_ns();
    if (!turns->count)
        begin_turn(turns, previous, 0);

    struct thread *thread = thread_of(next);
    if (thread) {
        report_wait(thread, now);
        thread->state = THREAD_RUNNING;
        thread->since = now;
    }
    begin_turn(turns, next, now);

    thread = thread_of(previous);
    __u64 key = (__u64)previous;
    if (!thread)
        return 0;
    if (preempted || previous->__state == TASK_RUNNING)
        make_runnable(thread, previous, now);
    else if (previous->__state & TASK_DEAD)
        bpf_map_delete_elem(&threads, &key);
    else
        put_to_sleep(thread, previous, now);
    return 0;
}
