/* The back end of assists/remapper.h in which the kernel module owns the plain view. */
#include "assists/assist.h"
#include "assists/remapper.h"
#include "os/files.h"

#include <errno.h>
#include <fcntl.h>
#include <kgc/ioctl.h>
#include <string.h>
#include <unistd.h>

_Static_assert(MOST_REMAPS <= KGC_IOC_MAX_PAGES, "a batch fits one call");

PER_HEAP static int device = -1;
PER_HEAP static uint64_t ticket;
PER_HEAP static bool is_holding;
static struct kgc_ioc_page pages[MOST_REMAPS];

/* Lists the entries that are not refused. */
static struct kgc_ioc_batch describe(const struct remap *batch, size_t count)
{
    struct kgc_ioc_batch call = {.pages = (uintptr_t)pages};
    for (size_t i = 0; i < count; i++) {
        if (!batch[i].is_refused)
            pages[call.count++] = (struct kgc_ioc_page){batch[i].view, batch[i].file, 0};
    }
    return call;
}

static void hold(struct remap *batch, size_t count)
{
    struct kgc_ioc_batch call = describe(batch, count);
    is_holding = os_ioctl(device, KGC_IOC_HOLD, &call) == 0;
    ticket = call.ticket;
    for (size_t i = 0, listed = 0; i < count; i++) {
        if (!batch[i].is_refused)
            batch[i].is_refused = !is_holding || (pages[listed++].status & KGC_IOC_PINNED);
    }
}

static struct waits commit(struct remap *batch, size_t count)
{
    struct kgc_ioc_batch call = describe(batch, count);
    call.ticket = ticket;
    bool is_done = is_holding && os_ioctl(device, KGC_IOC_COMMIT, &call) == 0;
    for (size_t i = 0; i < count; i++)
        batch[i].is_refused |= !is_done;
    return (struct waits){call.waiters > 0, {{call.waiters, call.longest_wait_ns}}};
}

static void punch(const struct remap *batch, size_t count)
{
    struct kgc_ioc_batch call = describe(batch, count);
    if (call.count)
        os_ioctl(device, KGC_IOC_PUNCH, &call);
}

static bool reset(size_t first, size_t count, bool is_remapped)
{
    (void)is_remapped;
    return os_ioctl(device, KGC_IOC_RESET,
                    &(struct kgc_ioc_range){.first = first, .count = count}) == 0;
}

static const struct remapper remapper = {
    .batch_size = 256, .hold = hold, .commit = commit, .punch = punch, .reset = reset};

static const struct remapper *refuse(const char *step)
{
    int error = errno;
    const char *cure = "Install the module that matches this library.";
    if (device < 0)
        cure = error == EACCES || error == EPERM
                   ? "Give this user access to " KGC_IOC_DEVICE ", as the module's udev rule does."
                   : "Install the kgc module with DKMS, and run modprobe kgc.";
    else if (error == EAGAIN)
        cure = "Its view is over RLIMIT_MEMLOCK. Start kgc before mlockall.";
    assist_note(MODULE, false, cure, "cannot %s " KGC_IOC_DEVICE ": %s", step, strerror(error));
    module_remapper_close();
    return NULL;
}

const struct remapper *module_remapper_open(struct remap_target target)
{
    if (assist_wish(MODULE) == WISH_OFF)
        return NULL;
    device = os_open_file(KGC_IOC_DEVICE, O_RDWR);
    if (device < 0)
        return refuse("open");
    struct kgc_ioc_attach attach = {.version = KGC_IOC_VERSION, .memfd = target.file->descriptor};
    if (os_ioctl(device, KGC_IOC_ATTACH, &attach) != 0)
        return refuse("attach to");
    if (!os_map_file(device, 0, target.view, target.file->size))
        return refuse("map");
    assist_note(MODULE, true, "", "merges the pages of fixed objects, and adds no mappings");
    return &remapper;
}

bool module_is_within_reach(void)
{
    return assist_wish(MODULE) != WISH_OFF &&
           faccessat(AT_FDCWD, KGC_IOC_DEVICE, R_OK | W_OK, AT_EACCESS) == 0;
}

void module_remapper_close(void)
{
    os_close_file(device);
    device = -1;
}
