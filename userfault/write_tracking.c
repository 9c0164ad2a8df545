/* assists/write_tracking.h on asynchronous write-protection and PAGEMAP_SCAN. The kernel resolves
 * such a fault itself, in a system call too, so this needs no privilege. A range can belong to only
 * one userfaultfd, so this has its own, and lets go when merging needs the range.
 *
 * Both descriptors are kept, since the program may give up the right to open them. */
#include "assists/write_tracking.h"

#include "assists/module.h"
#include "assists/permission.h"
#include "descriptor.h"
#include "memory/layout.h"
#include "os/files.h"
#include "os/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/prctl.h>

#define FLAGS (O_CLOEXEC | O_NONBLOCK | USER_FAULTS_ONLY)

static int faults = -1;
static int pagemap = -1;
static struct uffdio_range tracked;
static const char *refused_step;
static int refusal;

/* It is reported later: this may be in the pause, and strerror can take locks and allocate. */
static bool refused(const char *step)
{
    refused_step = step;
    refusal = errno;
    return false;
}

/* A sandbox that forbids the system call may provide the device. */
static bool open_faults(void)
{
    bool may_call = assist_may_call(WRITE_TRACKING, userfault_trial_calls);
    faults = may_call ? userfault_create(FLAGS) : -1;
    int error = errno;
    if (faults < 0 && (faults = userfault_create_through_device(FLAGS)) < 0) {
        errno = error;
        return may_call && refused("the userfaultfd system call");
    }
    return userfault_ask_for(faults,
                             FEATURE_WP_SHMEM | FEATURE_WP_UNPOPULATED | FEATURE_WP_ASYNC) ||
           refused("asking for asynchronous write-protection");
}

/* /proc/self shows no memory once the main thread has exited. */
static bool open_pagemap(void)
{
    pagemap = os_open_file("/proc/thread-self/pagemap", O_RDONLY);
    if (pagemap >= 0)
        return true;
    if (errno != EACCES || prctl(PR_GET_DUMPABLE) == 1)
        return refused("opening /proc/thread-self/pagemap");
    assist_note(WRITE_TRACKING, false,
                "Start kgc, and fork, before changing user, or call prctl(PR_SET_DUMPABLE, 1).",
                "the process is not dumpable, so only root can open its /proc/PID/pagemap");
    return false;
}

static bool open_descriptors(void)
{
    if (assist_mode(WRITE_TRACKING) == ASSIST_OFF || (faults < 0 && !open_faults()) ||
        (pagemap < 0 && !open_pagemap()))
        return false;
    if (module_has(FIXED_ARENA)) {
        assist_note(WRITE_TRACKING, false, "Set write_tracking=on or module=off.",
                    "the module has merged fixed objects, and its view cannot be protected");
        return false;
    }
    if (!assist_is_in_use(WRITE_TRACKING))
        assist_note(WRITE_TRACKING, true, "",
                    "lets plain objects be marked while the program runs");
    return true;
}

void write_tracking_probe(void)
{
    bool is_open = open_descriptors();
    write_tracking_end();
    if (!is_open)
        write_tracking_close();
}

bool write_tracking_begin(uintptr_t start, size_t size)
{
    if (!open_descriptors())
        return false;
    tracked = (struct uffdio_range){start, size};
    return os_ioctl(faults, UFFDIO_REGISTER,
                    &(struct uffdio_register){tracked, UFFDIO_REGISTER_MODE_WP, 0}) == 0 ||
           refused("UFFDIO_REGISTER");
}

bool write_tracking_protect(uintptr_t start, size_t size)
{
    return os_ioctl(faults, PROTECT_PAGES,
                    &(struct protect_pages){{start, size}, PROTECT_FROM_WRITES}) == 0 ||
           refused("UFFDIO_WRITEPROTECT");
}

/* Asked for exactly this, the kernel also reports a page that was written and then unmapped. */
bool write_tracking_scan(uintptr_t start, size_t size, bool protects,
                         void (*visit)(void *context, uintptr_t from, uintptr_t to), void *context)
{
    struct page_run runs[256] = {0};
    for (uintptr_t end = start + size; start < end;) {
        struct page_scan scan = {.size = sizeof scan,
                                 .flags = SCAN_NEEDS_ASYNC | (protects ? SCAN_PROTECTS : 0),
                                 .from = start,
                                 .to = end,
                                 .runs = (uintptr_t)runs,
                                 .most_runs = COUNT_OF(runs),
                                 .all_of = PAGE_WAS_WRITTEN,
                                 .returned = PAGE_WAS_WRITTEN};
        int count = os_ioctl(pagemap, SCAN_PAGES, &scan);
        if (count < 0 || scan.stopped_at <= start)
            return refused("PAGEMAP_SCAN");
        for (int i = 0; i < count; i++)
            visit(context, runs[i].from, runs[i].to);
        start = scan.stopped_at;
    }
    return true;
}

bool write_tracking_is_unbroken(void)
{
    return tracked.len;
}

/* Lifting the protection would leave the pages of a file read-only. */
void write_tracking_open(uintptr_t start, size_t size)
{
    os_prefault((void *)start, size);
    os_touch((void *)start, size);
}

static void close_faults(void)
{
    os_close_file(faults);
    faults = -1;
}

/* The range stays registered. Unregistering rewrites all its page-table entries, after which every
 * page faults on its next write, protected or not. */
void write_tracking_end(void)
{
    if (!refused_step)
        return;
    write_tracking_let_go();
    close_faults();
    assist_note(
        WRITE_TRACKING, false,
        "It needs Linux 6.7 (6.10 on aarch64) with userfaultfd, /proc, and a seccomp profile that "
        "allows it.",
        "%s failed: %s", refused_step, strerror(refusal));
    refused_step = NULL;
}

/* Closing unregisters too, but not while anything else, such as a tool, holds the file. */
void write_tracking_let_go(void)
{
    if (tracked.len && os_ioctl(faults, UFFDIO_UNREGISTER, &tracked) != 0)
        close_faults();
    tracked.len = 0;
}

void write_tracking_close(void)
{
    close_faults();
    os_close_file(pagemap);
    pagemap = -1;
    tracked.len = 0;
}
