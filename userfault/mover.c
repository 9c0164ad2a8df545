/* assists/mover.h on UFFDIO_MOVE. The kernel wants the target registered, but no thread uses it
 * meanwhile, so there is no fault to serve and this needs no privilege. Only jobs use the state. */
#include "assists/mover.h"

#include "assists/permission.h"
#include "descriptor.h"
#include "os/checkers.h"
#include "os/descriptors.h"
#include "os/files.h"
#include "os/wait.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#define FLAGS (O_CLOEXEC | O_NONBLOCK | USER_FAULTS_ONLY)
/* Other threads' jobs wait for this one. */
#define LONGEST_JOB MILLISECOND

/* For a page that is locked just now, or changes under the call. */
enum { MOST_TRIES = 4 };

PER_HEAP static int descriptor = -1;

struct moving {
    uintptr_t target, source;
    size_t size, count;
    size_t done;
    bool is_refused;
};

static void give_up(const char *step)
{
    assist_note(REMAP, false,
                "It needs backing=memfd, or Linux 6.8 and a seccomp profile that allows "
                "userfaultfd.",
                "%s failed: %s", step, strerror(errno));
    mover_close();
}

/* A sandbox that forbids the system call may provide the device. */
static void open_descriptor(void *unused)
{
    (void)unused;
    descriptor = userfault_create_through_device(FLAGS);
    if (descriptor < 0 && !assist_may_call(REMAP, userfault_trial_calls))
        return;
    if (descriptor < 0 && (descriptor = userfault_create(FLAGS)) < 0)
        give_up("the userfaultfd system call");
    else if (!userfault_ask_for(descriptor, FEATURE_MOVE))
        give_up("asking for UFFDIO_MOVE");
    else
        assist_note(REMAP, true, "",
                    "moves the chunks of large objects with UFFDIO_MOVE, without a copy");
}

void mover_open(void)
{
    if (assist_mode(REMAP) == ASSIST_OFF)
        return;
    if (is_under_valgrind)
        assist_note(REMAP, false, "Run without valgrind.", "valgrind cannot follow UFFDIO_MOVE");
    else if (descriptors_last())
        with_descriptors(open_descriptor, NULL);
    else
        assist_note(REMAP, false,
                    "It needs backing=memfd, close_range (Linux 5.9) or unshare(CLONE_FILES).",
                    "kgc has no descriptor table of its own to keep userfaultfd in");
}

void mover_close(void)
{
    os_close_file(descriptor);
    descriptor = -1;
}

/* These come from a filter. Others are about the pages: EBUSY for those that a child shares or a
 * device has pinned, and EINVAL if only one of the ranges is locked. */
static bool refused(const char *step)
{
    if (errno == EPERM || errno == EACCES || errno == ENOSYS || errno == ENOTTY)
        give_up(step);
    return false;
}

static bool move_range(uintptr_t target, uintptr_t source, size_t size)
{
    for (size_t done = 0, tries = 0; tries < MOST_TRIES;) {
        struct move_pages call = {target + done, source + done, size - done, MOVE_SKIPS_HOLES, 0};
        if (os_ioctl(descriptor, MOVE_PAGES, &call) == 0)
            return true;
        if (errno != EAGAIN)
            return refused("UFFDIO_MOVE");
        done += call.moved > 0 ? (size_t)call.moved : 0;
        tries += call.moved <= 0;
    }
    return false;
}

/* A barrier that has lost the race to copy an object may read any address, and so wait here. If the
 * kernel refuses, closing the descriptor lets it go. */
static void unregister(struct uffdio_range range)
{
    if (descriptor >= 0 && (os_ioctl(descriptor, UFFDIO_UNREGISTER, &range) != 0 ||
                            os_ioctl(descriptor, UFFDIO_WAKE, &range) != 0))
        give_up("UFFDIO_UNREGISTER or UFFDIO_WAKE");
}

/* One call cannot cross from one mapping to the next, so each range has its own. */
static void move_some(void *argument)
{
    struct moving *moving = argument;
    moving->is_refused = descriptor < 0;
    if (moving->is_refused)
        return;
    size_t size = moving->size;
    struct uffdio_register call = {
        {moving->target + moving->done * size, (moving->count - moving->done) * size},
        UFFDIO_REGISTER_MODE_MISSING,
        0};
    bool goes_on = os_ioctl(descriptor, UFFDIO_REGISTER, &call) == 0 || refused("UFFDIO_REGISTER");
    for (uint64_t since = now_ns();
         goes_on && moving->done < moving->count && now_ns() - since < LONGEST_JOB;) {
        size_t at = moving->done * size;
        goes_on = move_range(moving->target + at, moving->source + at, size);
        moving->done += goes_on;
    }
    moving->is_refused = !goes_on;
    /* Even a registration that fails can have taken in part. */
    unregister(call.range);
}

size_t mover_move(uintptr_t target, uintptr_t source, size_t size, size_t count)
{
    struct moving moving = {target, source, size, count, 0, !assist_is_in_use(REMAP)};
    while (moving.done < count && !moving.is_refused)
        with_descriptors(move_some, &moving);
    return moving.done;
}
