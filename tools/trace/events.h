/* What the BPF programs and kgc-trace share. Times are the kernel's CLOCK_MONOTONIC, and thread ids
 * are those of kgc-trace's pid namespace. */
#ifndef KGC_TRACE_EVENTS_H
#define KGC_TRACE_EVENTS_H

#include <linux/types.h>

#define NAME_SIZE 16

/* An event is sent when its interval ends, and is complete. So losing one loses only itself. */
enum event_type {
    EVENT_NAME,         /* a thread appeared or was renamed: `task.name` */
    EVENT_CPU_WAIT,     /* one part of a wait, during which `task` had the CPU */
    EVENT_BLOCKED,      /* `kind` is an enum sleep, and `task.tid` the traced thread that woke it */
    EVENT_FAULT,        /* at `range.start`; `kind` is 1 for a major one */
    EVENT_INTERRUPT,    /* `kind` is an enum interrupt */
    EVENT_CPU_STALL,    /* a timer was overdue while the thread had the CPU */
    EVENT_TLB_FLUSH,    /* the thread flushed the process's TLB entries */
    EVENT_DELAY,        /* `kind` is a kgc_delay */
    EVENT_PAGE_HOLD,    /* of `range` */
    EVENT_CYCLE_START,  /* `kind` is a kgc_cycle_kind, and `cycle.text` the cause */
    EVENT_CYCLE_END,    /* the same, with no text */
    EVENT_PHASE,        /* the same, with the phase's name */
    EVENT_CODE_CHANGED, /* only wakes kgc-trace, which then reads struct control */
};

enum sleep { SLEEP_IDLE, SLEEP_KERNEL, SLEEP_DISK, SLEEP_STOPPED };
enum interrupt { INTERRUPT_TIMER, INTERRUPT_CALL, INTERRUPT_TLB, INTERRUPT_DEVICE, INTERRUPT_SOFT };
enum holder { HOLDER_UNKNOWN, HOLDER_IDLE, HOLDER_TRACED, HOLDER_FOREIGN };

struct event {
    __u64 start, end;
    __u32 tid;
    __u16 cpu;
    __u8 type, kind;
    union {
        struct {
            char name[NAME_SIZE];
            __u64 wait_start; /* the same in each part of one wait */
            __u32 tid;        /* 0 if kgc-trace's namespace cannot see it */
        } task;
        struct {
            __u64 start, size;
        } range;
        struct {
            __u64 number;
            char text[24];
        } cycle;
    };
};

/* Memory that both sides map. */
struct control {
    /* Set by kgc-trace. */
    __u32 pid;
    __u32 is_closing;  /* the next walk over the threads ends their waits */
    __u32 may_hold;    /* the process is kgc-trace's child, and may be stopped */
    __u32 has_probes;  /* since its last exec */
    __u64 wakeup_size; /* this much in the ring wakes kgc-trace */
    /* Set by the kernel's side. */
    __u32 global_pid;
    __u32 code_changed;
    __u32 is_held;
    __u32 namespace_level; /* kgc-trace's own */
    __u64 namespace;
    __u64 code_pages;
    /* It has its cache line, since every context switch reads the members above. */
    __u64 dropped __attribute__((aligned(64)));
};

#endif
