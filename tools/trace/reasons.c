#include "reasons.h"

#include <kgc.h>

_Static_assert((int)REASON_PRIVATE == (int)KGC_DELAY_PRIVATE, "the orders must agree");

/* These names are part of the timeline's format. */
const char *const cause_names[CAUSES] = {"collector", "page fault", "CPU wait", "other"};

const struct reason_facts reasons[REASONS] = {
    [REASON_HANDSHAKE] = {"handshake", CAUSE_COLLECTOR, RANK_WORKING_FOR_KGC},
    [REASON_PACING] = {"pacing", CAUSE_COLLECTOR, RANK_WAITING_FOR_KGC},
    [REASON_COMMIT] = {"commit", CAUSE_COLLECTOR, RANK_WORKING_FOR_KGC},
    [REASON_STALL] = {"stall", CAUSE_COLLECTOR, RANK_WAITING_FOR_KGC},
    [REASON_PAUSE] = {"pause", CAUSE_COLLECTOR, RANK_WAITING_FOR_KGC},
    [REASON_BARRIER] = {"barrier", CAUSE_COLLECTOR, RANK_WORKING_FOR_KGC},
    /* Once the thread is woken it has its page, and lacks only a CPU. */
    [REASON_PAGE_WAIT] = {"page wait", CAUSE_COLLECTOR, RANK_WORKING_FOR_KGC},
    [REASON_PRIVATE] = {"private collection", CAUSE_COLLECTOR, RANK_WORKING_FOR_KGC},
    [REASON_NEWER_DELAY] = {"unknown delay", CAUSE_COLLECTOR, RANK_WORKING_FOR_KGC},
    [REASON_KGC_LOCK] = {"kernel lock", CAUSE_COLLECTOR, RANK_KGC_LOCK},

    [REASON_MINOR_FAULT] = {"minor fault", CAUSE_FAULT, RANK_FAULT},
    [REASON_MAJOR_FAULT] = {"major fault", CAUSE_FAULT, RANK_FAULT},

    [REASON_BEHIND_KGC] = {"behind kgc", CAUSE_CPU, RANK_NOT_RUNNING},
    [REASON_BEHIND_PROGRAM] = {"behind the program", CAUSE_CPU, RANK_NOT_RUNNING},
    [REASON_BEHIND_FOREIGN] = {"behind another process", CAUSE_CPU, RANK_NOT_RUNNING},
    [REASON_BEHIND_UNKNOWN] = {"behind many tasks", CAUSE_CPU, RANK_NOT_RUNNING},
    [REASON_WAKING_CPU] = {"waking an idle CPU", CAUSE_CPU, RANK_NOT_RUNNING},

    [REASON_BLOCKED] = {"blocked in the kernel", CAUSE_OTHER, RANK_UNEXPLAINED},
    [REASON_DISK] = {"disk", CAUSE_OTHER, RANK_UNEXPLAINED},
    [REASON_STOPPED] = {"stopped", CAUSE_OTHER, RANK_NOT_RUNNING},
    [REASON_TIMER] = {"timer interrupt", CAUSE_OTHER, RANK_NOT_RUNNING},
    [REASON_CALL] = {"call from another CPU", CAUSE_OTHER, RANK_NOT_RUNNING},
    [REASON_SHOOTDOWN] = {"TLB shootdown", CAUSE_OTHER, RANK_NOT_RUNNING},
    [REASON_DEVICE] = {"device interrupt", CAUSE_OTHER, RANK_NOT_RUNNING},
    [REASON_SOFTIRQ] = {"softirq", CAUSE_OTHER, RANK_SOFTIRQ},
    [REASON_CPU_STALL] = {"CPU stalled", CAUSE_OTHER, RANK_UNEXPLAINED},
};
