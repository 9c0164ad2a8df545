#include "recorder.h"

#include "probes.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/perf_event.h>
#include <programs.skel.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A program that has no probes and keeps making code must not be stopped for ever more. */
enum { MOST_STOPS = 500 };

static struct {
    const struct options *options;
    const struct target *target;
    struct programs *programs;
    volatile struct control *control;
    struct ring_buffer *ring;
    struct probes probes;
    ARRAY(struct bpf_link *) perf_links;
    ARRAY(int) heartbeats;
    uint64_t clock_offset;
    struct recording recording;
} recorder;

static uint64_t kernel_now(void)
{
    return read_clock(CLOCK_MONOTONIC) - recorder.clock_offset;
}

static _Noreturn void refused(const char *what, int error)
{
    if (error == EPERM || error == EACCES)
        die("the kernel refuses to %s: %s.\n"
            "It needs root, or CAP_BPF, CAP_PERFMON, CAP_SYS_ADMIN and CAP_SYS_PTRACE. Try sudo.\n"
            "In a container, those must be the host's capabilities, and seccomp must allow bpf\n"
            "and perf_event_open.",
            what, strerror(error));
    die("the kernel refuses to %s: %s.\n"
        "It needs Linux 5.15 or later on x86-64, with CONFIG_DEBUG_INFO_BTF, CONFIG_BPF_EVENTS\n"
        "and CONFIG_UPROBE_EVENTS. --verbose says more.",
        what, strerror(error));
}

static int print_libbpf(enum libbpf_print_level level, const char *format, va_list arguments)
{
    bool is_wanted = recorder.options->is_verbose && level != LIBBPF_DEBUG;
    return is_wanted ? vfprintf(stderr, format, arguments) : 0;
}

static int take_event(void *context, void *data, size_t size)
{
    (void)context, (void)size;
    const struct event *event = data;
    struct recording *recording = &recorder.recording;
    if (recording->is_full || event->type == EVENT_CODE_CHANGED)
        return 0;
    *APPEND(&recording->events) = *event;
    if (recording->events.count == recorder.options->max_events) {
        recording->is_full = true;
        recording->span.end = greatest(event->end, recording->span.start);
    }
    return 0;
}

static void load(int cpus)
{
    libbpf_set_print(print_libbpf);
    struct programs *programs = recorder.programs = programs__open();
    if (!programs)
        refused("open the BPF programs", errno);
    uint32_t bytes = 4096;
    while (bytes < recorder.options->buffer_bytes)
        bytes *= 2;
    bpf_map__set_max_entries(programs->maps.ring, bytes);
    bpf_map__set_max_entries(programs->maps.cpus, (uint32_t)cpus);
    bpf_program__set_autoattach(programs->progs.walk, false);
    if (programs__load(programs) != 0)
        refused("load BPF programs", errno);
    recorder.control = &programs->bss->control;
    recorder.control->pid = (uint32_t)recorder.target->pid;
    recorder.control->wakeup_size = bytes / 2;
    recorder.ring = ring_buffer__new(bpf_map__fd(programs->maps.ring), take_event, NULL, NULL);
    if (!recorder.ring)
        refused("map the buffer", errno);
    if (programs__attach(programs) != 0)
        refused("attach to tracepoints", errno);
}

/* Returns -1 for a CPU that is offline. */
static int open_software_event(uint64_t which, uint64_t period, int cpu)
{
    struct perf_event_attr attributes = {.type = PERF_TYPE_SOFTWARE,
                                         .size = sizeof attributes,
                                         .config = which,
                                         .sample_period = period};
    int event = (int)syscall(SYS_perf_event_open, &attributes, -1, cpu, -1, PERF_FLAG_FD_CLOEXEC);
    if (event < 0 && errno != ENODEV)
        refused("open a perf event", errno);
    return event;
}

static void attach_to_each(uint64_t which, const struct bpf_program *program, int cpu)
{
    int event = open_software_event(which, 1, cpu);
    if (event >= 0 &&
        !(*APPEND(&recorder.perf_links) = bpf_program__attach_perf_event(program, event)))
        refused("attach to a perf event", errno);
}

static void watch_cpu(int cpu)
{
    attach_to_each(PERF_COUNT_SW_PAGE_FAULTS_MIN, recorder.programs->progs.on_minor_fault_end, cpu);
    attach_to_each(PERF_COUNT_SW_PAGE_FAULTS_MAJ, recorder.programs->progs.on_major_fault_end, cpu);
    /* Nothing reads its samples. It is there for its timer, which a stall makes late. */
    if (recorder.options->heartbeat_ns)
        *APPEND(&recorder.heartbeats) =
            open_software_event(PERF_COUNT_SW_CPU_CLOCK, recorder.options->heartbeat_ns, cpu);
}

static void walk_threads(void)
{
    struct bpf_link *link = bpf_program__attach_iter(recorder.programs->progs.walk, NULL);
    int walk = link ? bpf_iter_create(bpf_link__fd(link)) : -1;
    if (walk < 0)
        refused("list the threads", errno);
    char nothing;
    while (read(walk, &nothing, 1) < 0)
        if (errno != EAGAIN)
            refused("list the threads", errno);
    close(walk);
    bpf_link__destroy(link);
}

static void look_for_probes(bool may_have_run)
{
    struct recording *recording = &recorder.recording;
    recorder.control->code_changed = false;
    bool found = probes_attach(&recorder.probes, recorder.programs->obj, recorder.target);
    recorder.control->has_probes = found;
    if (found && !recording->probes_at) {
        recording->probes_at = kernel_now();
        recording->has_late_probes = may_have_run;
    }
}

/* Each CPU takes several descriptors. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

/* What kgc-trace's own time namespace adds to the kernel's clock. */
static uint64_t own_clock_offset(void)
{
    FILE *file = fopen("/proc/self/timens_offsets", "re");
    if (!file)
        return 0;
    char line[100];
    char *rest = fgets(line, sizeof line, file) ? strchr(line, ' ') : NULL;
    fclose(file);
    uint64_t seconds = rest ? (uint64_t)strtoll(rest, &rest, 10) : 0;
    return rest ? seconds * SECOND + strtoull(rest, NULL, 10) : 0;
}

void recorder_start(const struct options *options, const struct target *target)
{
    recorder.options = options;
    recorder.target = target;
    recorder.clock_offset = own_clock_offset();
    raise_descriptor_limit();
    int cpus = libbpf_num_possible_cpus();
    if (cpus < 0)
        die("cannot count the CPUs: %s. Is /sys mounted?", strerror(-cpus));
    load(cpus);
    for (int cpu = 0; cpu < cpus; cpu++)
        watch_cpu(cpu);
    if (!target->is_child)
        look_for_probes(false);

    struct recording *recording = &recorder.recording;
    recording->pid = target->pid;
    recording->wall_start = read_clock(CLOCK_REALTIME);
    recording->span.start = kernel_now();
    recorder.control->may_hold = target->is_child;
    walk_threads();
    if (!recorder.control->global_pid)
        die("process %d has ended.", target->pid);
}

int recorder_descriptor(void)
{
    return ring_buffer__epoll_fd(recorder.ring);
}

bool recorder_drain(void)
{
    ring_buffer__consume(recorder.ring);
    if (recorder.control->code_changed)
        look_for_probes(true);
    return !recorder.recording.is_full;
}

void recorder_note_stop(void)
{
    struct recording *recording = &recorder.recording;
    if (!recorder.control->is_held)
        return;
    recorder.control->is_held = false;
    uint64_t since = kernel_now();
    if (recorder.control->may_hold) {
        look_for_probes(false);
        recorder.control->may_hold = recording->own_stops.count < MOST_STOPS;
    }
    kill(recorder.target->pid, SIGCONT);
    *APPEND(&recording->own_stops) = (struct span){since, kernel_now()};
}

struct recording *recorder_finish(void)
{
    struct recording *recording = &recorder.recording;
    recorder.control->may_hold = false;
    ring_buffer__consume(recorder.ring);
    if (!recording->is_full)
        recording->span.end = kernel_now();
    recorder.control->is_closing = true;
    walk_threads();
    recorder.control->global_pid = 0;
    ring_buffer__consume(recorder.ring);
    recording->lacks_probes = recorder.probes.has_failed;
    recording->dropped = recorder.control->dropped;
    return recording;
}

void recorder_detach(void)
{
    probes_detach(&recorder.probes);
    for (EACH(link, &recorder.perf_links))
        bpf_link__destroy(*link);
    for (EACH(heartbeat, &recorder.heartbeats))
        close(*heartbeat);
    programs__detach(recorder.programs);
}
