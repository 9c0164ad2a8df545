#include "policy/cycle_record.h"

#include "evacuation/evacuation.h"
#include "evacuation/reclaimed.h"
#include "memory/blocks.h"
#include "objects/span_lists.h"
#include "os/probes.h"
#include "os/wait.h"
#include "policy/callbacks.h"

static const char *const phase_names[PHASES] = {"roots",    "mark",     "pause", "sweep",
                                                "relocate", "evacuate", "merge"};

PER_HEAP static struct {
    uint64_t cycles;
    struct entry {
        kgc_cycle cycle;
        enum phase phase;
        uint64_t phase_began_at;
        uint64_t inner_ns; /* of this phase, spent in minor cycles */
        uint64_t phase_ns[PHASES];
        size_t moved_before;
        size_t allocated_before;
        size_t privately_freed_before;
        size_t inner_freed; /* by minor cycles */
        size_t reclaimed_before[MEANS];
    } entries[CYCLE_KINDS];
    uint64_t phase_ns[CYCLE_KINDS][PHASES];
} records;

void cycle_record_begin(enum cycle_kind kind, const char *cause)
{
    struct entry *entry = &records.entries[kind];
    uint64_t now = now_ns();
    *entry = (struct entry){.cycle = {.size = sizeof(kgc_cycle),
                                      .number = ++records.cycles,
                                      .kind = kind == MINOR ? KGC_CYCLE_MINOR : KGC_CYCLE_MAJOR,
                                      .cause = cause,
                                      .start_ns = now,
                                      .used_bytes_before = used_bytes()},
                            .phase_began_at = now,
                            .moved_before = moved_bytes(),
                            .allocated_before = allocated_bytes(),
                            .privately_freed_before = privately_freed_bytes()};
    for (enum means means = 0; means < MEANS; means++)
        entry->reclaimed_before[means] = reclaimed_bytes(means);
    PROBE(cycle_start, entry->cycle.number, (int)entry->cycle.kind, cause);
    callbacks_run(KGC_EVENT_CYCLE_START, &entry->cycle);
}

static void end_phase(enum cycle_kind kind)
{
    struct entry *entry = &records.entries[kind];
    uint64_t ns = now_ns() - entry->phase_began_at;
    uint64_t *total = &records.phase_ns[kind][entry->phase];
    store_relaxed(total, *total + ns - entry->inner_ns);
    entry->phase_ns[entry->phase] += ns - entry->inner_ns;
    PROBE(phase, entry->cycle.number, (int)entry->cycle.kind, phase_names[entry->phase],
          entry->phase_began_at, ns);
    entry->phase_began_at += ns;
    entry->inner_ns = 0;
}

void cycle_record_enter(enum cycle_kind kind, enum phase phase)
{
    if (records.entries[kind].phase == phase)
        return;
    end_phase(kind);
    records.entries[kind].phase = phase;
}

static size_t reclaimed_during(const struct entry *entry, enum means means)
{
    return reclaimed_bytes(means) - entry->reclaimed_before[means];
}

void cycle_record_end(enum cycle_kind kind, size_t survived, size_t freed)
{
    end_phase(kind);
    struct entry *entry = &records.entries[kind];
    kgc_cycle *cycle = &entry->cycle;
    cycle->duration_ns = entry->phase_began_at - cycle->start_ns;
    cycle->used_bytes_after = used_bytes();
    cycle->survived_bytes = survived;
    cycle->moved_bytes = moved_bytes() - entry->moved_before;
    cycle->reclaimed_by_copying = reclaimed_during(entry, BY_COPYING);
    cycle->reclaimed_by_userfaultfd = reclaimed_during(entry, BY_USERFAULTFD);
    cycle->reclaimed_by_module = reclaimed_during(entry, BY_MODULE);
    cycle->freed_bytes = freed;
    cycle->allocated_meanwhile_bytes = allocated_bytes() - entry->allocated_before;
    cycle->freed_meanwhile_bytes =
        privately_freed_bytes() - entry->privately_freed_before + entry->inner_freed;
    if (kind == MINOR) {
        records.entries[MAJOR].inner_ns += cycle->duration_ns;
        records.entries[MAJOR].inner_freed += freed;
    }
    PROBE(cycle_end, cycle->number, (int)cycle->kind, cycle->start_ns, cycle->duration_ns);
    callbacks_run(KGC_EVENT_CYCLE_END, cycle);
}

const kgc_cycle *cycle_record_of(enum cycle_kind kind)
{
    return &records.entries[kind].cycle;
}

const uint64_t *cycle_record_phases(enum cycle_kind kind)
{
    return records.entries[kind].phase_ns;
}

const char *phase_name(enum phase phase)
{
    return phase_names[phase];
}

uint64_t cycle_record_phase_ns(enum cycle_kind kind, enum phase phase)
{
    return load_relaxed(&records.phase_ns[kind][phase]);
}
