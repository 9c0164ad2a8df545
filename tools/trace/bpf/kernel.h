/* The members of kernel structs that kgc-trace reads. libbpf finds their offsets by name in the
 * running kernel, so the build needs nothing from any kernel. */
#ifndef KGC_TRACE_BPF_KERNEL_H
#define KGC_TRACE_BPF_KERNEL_H

#include <linux/types.h>

#define RELOCATED __attribute__((preserve_access_index))

enum {
    TASK_RUNNING = 0,
    TASK_UNINTERRUPTIBLE = 0x2,
    TASK_STOPPED_OR_TRACED = 0x4 | 0x8,
    TASK_DEAD = 0x80,
    TASK_NOLOAD = 0x400,
};

enum { TLB_REMOTE_SHOOTDOWN = 1, TLB_LOCAL_MM_SHOOTDOWN = 3 };
enum { SIGNAL_STOP = 19 };
enum { HRTIMER_BASE_MONOTONIC = 0 };

struct upid {
    int nr;
    struct pid_namespace *ns;
} RELOCATED;

struct pid {
    unsigned int level;
    struct upid numbers[];
} RELOCATED;

struct mm_struct {
    unsigned long exec_vm;
} RELOCATED;

struct timespec64 {
    __s64 tv_sec;
    long tv_nsec;
} RELOCATED;

struct timens_offsets {
    struct timespec64 monotonic;
} RELOCATED;

struct time_namespace {
    struct timens_offsets offsets;
} RELOCATED;

struct nsproxy {
    struct time_namespace *time_ns;
} RELOCATED;

struct task_struct {
    unsigned int __state;
    int wake_cpu;
    unsigned in_iowait : 1;
    int pid, tgid;
    struct task_struct *group_leader;
    struct pid *thread_pid;
    struct mm_struct *mm;
    struct nsproxy *nsproxy;
    char comm[16];
} RELOCATED;

struct bpf_iter__task {
    struct task_struct *task;
} RELOCATED;

struct timerqueue_node {
    __s64 expires;
} RELOCATED;

struct hrtimer_clock_base {
    unsigned int index;
} RELOCATED;

struct hrtimer {
    struct timerqueue_node node;
    struct hrtimer_clock_base *base;
} RELOCATED;

#endif
