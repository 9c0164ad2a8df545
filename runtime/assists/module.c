#include "assists/module.h"

#include "assists/assist.h"
#include "os/descriptors.h"
#include "os/files.h"
#include "os/memory.h"
#include "os/reservations.h"

#include <errno.h>
#include <fcntl.h>
#include <kgc/ioctl.h>
#include <string.h>
#include <sys/mman.h>

_Static_assert(MOST_REMAPS <= KGC_IOC_MAX_PAGES, "a batch fits one call");

#define CURE_FOR_MISMATCH "Install the module that matches this library."

/* Pages this close are unmapped with those between, which come back 16 to a fault. */
enum { ROW_GAP = 32 };
/* One for each arena, and one for module_map_sample. */
enum { SAMPLE = REMAP_ARENAS, DEVICES };

PER_HEAP static struct {
    struct remap_target heap;
    int devices[DEVICES];
    bool has_view[REMAP_ARENAS];
    bool attaches_by_address;
    bool is_holding;
    uint64_t ticket;
} module = {.devices = {-1, -1, -1}};

static struct kgc_ioc_page pages[MOST_REMAPS];

/* ---- Opening and attaching ---- */

static void note_refusal(const char *step, const char *cure)
{
    assist_note(MODULE, false, cure, "cannot %s " KGC_IOC_DEVICE ": %s", step, strerror(errno));
}

static bool open_devices(void)
{
    for (size_t i = 0; i < DEVICES; i++) {
        module.devices[i] = os_open_file(KGC_IOC_DEVICE, O_RDWR);
        if (module.devices[i] >= 0)
            continue;
        note_refusal("open", errno == EACCES || errno == EPERM
                                 ? "Give this user access to " KGC_IOC_DEVICE
                                   ", as the module's udev rule does."
                                 : "Install the kgc module with DKMS, and run modprobe kgc.");
        return false;
    }
    return true;
}

static bool ask_for_features(void)
{
    struct kgc_ioc_info info = {0};
    if (os_ioctl(module.devices[0], KGC_IOC_INFO, &info) != 0) {
        note_refusal("query", CURE_FOR_MISMATCH);
        return false;
    }
    module.attaches_by_address = info.features & KGC_IOC_HAS_ATTACH_AT;
    if (module.attaches_by_address || module.heap.files->descriptor >= 0)
        return true;
    assist_note(MODULE, false, CURE_FOR_MISMATCH,
                "this older module serves no forked child, and others only with startup=eager");
    return false;
}

void module_open(struct remap_target target)
{
    if (assist_mode(MODULE) == ASSIST_OFF)
        return;
    module.heap = target;
    if (target.files->needs_descriptor)
        assist_note(MODULE, false, "Allow mremap and MADV_REMOVE.",
                    "without them, a memfd that it has sealed could not be mapped again");
    else if (open_devices() && ask_for_features())
        assist_note(MODULE, true, "", "%s",
                    assists_page_uses().merges
                        ? "merges pages in batches, and has had none to merge"
                        : "is idle with these options");
    else
        module_close();
}

static void close_device(size_t index)
{
    os_close_file(module.devices[index]);
    module.devices[index] = -1;
}

void module_close(void)
{
    for (size_t i = 0; i < DEVICES; i++)
        close_device(i);
    for (size_t arena = 0; arena < REMAP_ARENAS; arena++)
        store_relaxed(&module.has_view[arena], false);
}

static bool attach(int device, const struct memfd *file)
{
    struct kgc_ioc_attach by_descriptor = {.version = KGC_IOC_VERSION, .memfd = file->descriptor};
    struct kgc_ioc_attach_at by_address = {.version = KGC_IOC_VERSION, .address = file->whole};
    return module.attaches_by_address ? os_ioctl(device, KGC_IOC_ATTACH_AT, &by_address) == 0
                                      : os_ioctl(device, KGC_IOC_ATTACH, &by_descriptor) == 0;
}

bool module_attach(size_t arena)
{
    if (attach(module.devices[arena], &module.heap.files[arena]))
        return true;
    note_refusal("attach to", CURE_FOR_MISMATCH);
    return false;
}

bool module_map_sample(const struct memfd *file)
{
    bool is_mapped = attach(module.devices[SAMPLE], file) &&
                     os_map_file(module.devices[SAMPLE], 0, file->whole, file->size);
    close_device(SAMPLE);
    return is_mapped;
}

void module_note_view(size_t arena)
{
    store_relaxed(&module.has_view[arena], true);
    const char *which = !module_has(0) ? "fixed" : module_has(1) ? "all" : "movable and pinned";
    assist_note(MODULE, true, "", "merges pages in batches, and has the view of %s objects", which);
}

bool module_has(size_t arena)
{
    return load_relaxed(&module.has_view[arena]);
}

struct mapping {
    int device;
    size_t offset;
    void *start; /* MAP_FAILED after a failure */
    size_t size;
};

static void map_unlocked_view(void *argument)
{
    struct mapping *view = argument;
    view->start = map_unlocked(view->start, view->size, PROT_READ | PROT_WRITE,
                               MAP_SHARED | MAP_FIXED | MAP_NORESERVE, view->device, view->offset);
}

/* Under MCL_FUTURE map_unlocked grows a mapping. An older module refuses that, but only after the
 * kernel has unmapped what was there. */
bool module_map(size_t arena, size_t offset, uintptr_t start, size_t size)
{
    struct mapping view = {module.devices[arena], offset, (void *)start, size};
    if (module.attaches_by_address)
        with_descriptors(map_unlocked_view, &view);
    else if (!os_map_file(view.device, offset, start, size))
        view.start = MAP_FAILED;
    if (view.start == MAP_FAILED) {
        note_refusal("map", errno == EAGAIN ? CURE_FOR_MISMATCH : "Raise vm.max_map_count.");
        return false;
    }
    os_keep_from_core_dumps(start, size);
    return true;
}

bool module_views_pass_to_children(void)
{
    return module.attaches_by_address;
}

static bool reset_range(size_t arena, size_t first, size_t count)
{
    return os_ioctl(module.devices[arena], KGC_IOC_RESET,
                    &(struct kgc_ioc_range){.first = first, .count = count}) == 0;
}

/* Both are jobs of one thread, so this comes after the whole of the call that sealed the file. */
bool module_free(const struct memfd *file, size_t offset, size_t size)
{
    for (size_t arena = 0; arena < REMAP_ARENAS; arena++) {
        if (module.devices[arena] >= 0 && file == &module.heap.files[arena])
            return reset_range(arena, offset / os_page_size(), size / os_page_size());
    }
    return false;
}

/* ---- The remapper ---- */

static size_t arena_of(const struct remap *batch)
{
    return batch->view * os_page_size() / module.heap.files->size;
}

static uintptr_t address_of(size_t page)
{
    return module.heap.view + page * os_page_size();
}

/* The module numbers view pages too by their place in the memfd. */
static size_t place_of(size_t page)
{
    return module.heap.file_offset(address_of(page)) / os_page_size();
}

/* Lists the entries that are not refused. */
static struct kgc_ioc_batch describe(const struct remap *batch, size_t count)
{
    struct kgc_ioc_batch call = {.pages = (uintptr_t)pages, .ticket = module.ticket};
    for (const struct remap *remap = batch; remap < batch + count; remap++) {
        if (!remap->is_refused)
            pages[call.count++] =
                (struct kgc_ioc_page){place_of(remap->view), place_of(remap->file), 0};
    }
    return call;
}

static void hold(struct remap *batch, size_t count)
{
    struct kgc_ioc_batch call = describe(batch, count);
    module.is_holding = os_ioctl(module.devices[arena_of(batch)], KGC_IOC_HOLD, &call) == 0;
    module.ticket = call.ticket;
    for (size_t i = 0, listed = 0; i < count; i++) {
        if (!batch[i].is_refused)
            batch[i].is_refused = !module.is_holding || (pages[listed++].status & KGC_IOC_PINNED);
    }
}

static struct waits commit(struct remap *batch, size_t count)
{
    struct kgc_ioc_batch call = describe(batch, count);
    bool is_done =
        module.is_holding && os_ioctl(module.devices[arena_of(batch)], KGC_IOC_COMMIT, &call) == 0;
    for (size_t i = 0; i < count; i++)
        batch[i].is_refused |= !is_done;
    return (struct waits){call.waiters > 0, {{call.waiters, call.longest_wait_ns}}};
}

static void punch(const struct remap *batch, size_t count)
{
    struct kgc_ioc_batch call = describe(batch, count);
    if (call.count)
        os_ioctl(module.devices[arena_of(batch)], KGC_IOC_PUNCH, &call);
}

/* Freeing a page that is mapped costs a TLB shootdown, and so does unmapping a row of them. */
static void unmap_rows(const struct remap *batch, size_t count)
{
    for (size_t first = 0, end = 0; first < count; first = end) {
        for (end = first + 1; end < count && batch[end].view - batch[end - 1].view <= ROW_GAP;)
            end++;
        uintptr_t start = address_of(batch[first].view);
        size_t size = address_of(batch[end - 1].view + 1) - start;
        os_drop_page_tables(start, size);
        os_drop_page_tables(start - module.heap.view + module.heap.collector_view, size);
    }
}

struct resetting {
    struct remap *batch;
    size_t count;
};

static void reset_runs(void *argument)
{
    struct remap *batch = ((struct resetting *)argument)->batch;
    size_t count = ((struct resetting *)argument)->count;
    unmap_rows(batch, count);
    for (size_t first = 0, end = 0; first < count; first = end) {
        size_t place = place_of(batch[first].view);
        for (end = first + 1; end < count && place_of(batch[end].view) == place + end - first;)
            end++;
        bool is_done = reset_range(arena_of(batch), place, end - first);
        for (size_t i = first; i < end; i++)
            batch[i].is_refused = !is_done;
    }
}

/* One job, which leaves the program little time to map the pages again. */
static void reset(struct remap *batch, size_t count)
{
    with_descriptors(reset_runs, &(struct resetting){batch, count});
}

const struct remapper module_remapper = {
    .batch_size = 256, .hold = hold, .commit = commit, .punch = punch, .reset = reset};
