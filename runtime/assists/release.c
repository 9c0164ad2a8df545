#include "assists/release.h"

#include "assists/module.h"
#include "assists/permission.h"
#include "os/descriptors.h"
#include "os/files.h"
#include "os/memory.h"
#include "os/seccomp.h"
#include "os/wait.h"

#include <errno.h>
#include <liburing.h>
#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static struct io_uring ring;
PER_HEAP static bool has_ring;
PER_HEAP static pthread_mutex_t ring_lock = PTHREAD_MUTEX_INITIALIZER;
static THREAD_LOCAL bool may_use_ring;

static void note_refusal(const char *call, int error)
{
    assist_note(IO_URING, false,
                "It needs Linux 5.6, kernel.io_uring_disabled=0, and a seccomp profile that allows "
                "it.",
                "%s failed: %s", call, strerror(error));
}

READS_RACILY static void trial_calls(void)
{
    syscall(SYS_io_uring_setup, MOST_RELEASES, NULL);
    syscall(SYS_io_uring_register, -1, IORING_REGISTER_IOWQ_MAX_WORKERS, NULL, 0);
    syscall(SYS_io_uring_enter, -1, 0, 0, 0, NULL, 0);
}

/* Linux before 5.6, and gVisor, give a ring that has no madvise. */
static int check_madvise(void)
{
    enum { OPERATIONS = IORING_OP_MADVISE + 1 };
    union {
        char room[sizeof(struct io_uring_probe) + OPERATIONS * sizeof(struct io_uring_probe_op)];
        struct io_uring_probe probe;
    } answer = {{0}};
    int error = -io_uring_register_probe(&ring, &answer.probe, OPERATIONS);
    return error || io_uring_opcode_supported(&answer.probe, IORING_OP_MADVISE) ? error
                                                                                : EOPNOTSUPP;
}

static void open_ring(void *unused)
{
    (void)unused;
    int error = -io_uring_queue_init(MOST_RELEASES, &ring, 0);
    has_ring = !error;
    if (error || (error = check_madvise())) {
        note_refusal(has_ring ? "asking io_uring for madvise" : "io_uring_setup", error);
        release_ring_close();
        return;
    }
    /* More workers would only contend for the same locks. */
    io_uring_register_iowq_max_workers(&ring, (unsigned[]){1, 1});
    /* The worker does not inherit the CPUs of the thread that it serves. */
    cpu_set_t cpus[8]; /* as many as Linux can have */
    if (sched_getaffinity(0, sizeof cpus, cpus) == 0)
        io_uring_register_iowq_aff(&ring, sizeof cpus, cpus);
    assist_note(IO_URING, true, "", "releases memory in batches");
}

void release_ring_open(void)
{
    if (assist_mode(IO_URING) != ASSIST_OFF && assist_may_call(IO_URING, trial_calls))
        with_descriptors(open_ring, NULL);
}

void release_ring_close(void)
{
    if (!has_ring)
        return;
    /* liburing would close that number in the program's table. */
    os_close_file(ring.ring_fd);
    ring.ring_fd = -1;
    io_uring_queue_exit(&ring);
    has_ring = false;
}

void release_ring_join(void)
{
    may_use_ring = true;
}

static void try_buffer(void *argument)
{
    struct iovec *buffer = argument;
    int result = -EPERM;
    if (assist_may_call(IO_URING, trial_calls) &&
        (result = io_uring_register_buffers(&ring, buffer, 1)) == 0)
        io_uring_unregister_buffers(&ring);
    errno = -result;
}

bool ring_takes_buffer(uintptr_t start, size_t size)
{
    bool is_taken = false;
    pthread_mutex_lock(&ring_lock);
    if (assist_is_in_use(IO_URING) && seccomp_hold_off_filters()) {
        with_descriptors(try_buffer, &(struct iovec){(void *)start, size});
        is_taken = errno == 0;
        seccomp_let_filters_in();
    }
    pthread_mutex_unlock(&ring_lock);
    return is_taken;
}

static struct release *append(struct release_batch *batch, struct release release)
{
    ASSERT(batch->count < MOST_RELEASES, "a batch of releases has room");
    batch->releases[batch->count] = release;
    return &batch->releases[batch->count++];
}

const struct release *release_add_punch(struct release_batch *batch, const struct memfd *file,
                                        size_t offset, size_t size)
{
    return append(batch, (struct release){file, offset, size, false});
}

const struct release *release_add_drop(struct release_batch *batch, uintptr_t start, size_t size)
{
    return append(batch, (struct release){NULL, start, size, false});
}

void release_add_discard(struct release_batch *batch, void *start, size_t size)
{
    size_t page = os_page_size();
    size_t from = round_up((uintptr_t)start, page);
    size_t to = ((uintptr_t)start + size) / page * page;
    if (from >= to)
        return;
    for (struct release *other = batch->releases; other < batch->releases + batch->count; other++) {
        if (!other->file && (other->start == to || other->start + other->size == from)) {
            other->start = min_size(other->start, from);
            other->size += to - from;
            return;
        }
    }
    append(batch, (struct release){NULL, from, to - from, false});
}

static void queue(struct release *release)
{
    struct io_uring_sqe *entry = io_uring_get_sqe(&ring);
    io_uring_prep_madvise(entry,
                          (void *)((release->file ? release->file->whole : 0) + release->start),
                          (off_t)release->size, release->file ? MADV_REMOVE : MADV_DONTNEED);
    io_uring_sqe_set_data(entry, release);
}

/* It does not wait for the ring's worker, so kgc-files is free again at once. */
static void submit(void *result)
{
    if (assist_may_call(IO_URING, trial_calls))
        *(int *)result = io_uring_submit_and_wait(&ring, 0);
}

/* A punch that landed late would destroy live objects. So this waits for all that the kernel took,
 * with no further call that could fail, and never enters a ring in which something was left. */
static void release_through_ring(struct release_batch *batch)
{
    size_t queued = 0;
    for (struct release *release = batch->releases; release < batch->releases + batch->count;
         release++) {
        if (release->file && release->file->needs_descriptor)
            continue;
        queue(release);
        queued++;
    }
    int result = 0;
    with_descriptors(submit, &result);
    size_t taken = queued - io_uring_sq_ready(&ring);
    if (taken < queued && assist_is_in_use(IO_URING))
        note_refusal("io_uring_enter", result < 0 ? -result : EAGAIN);
    for (uint64_t since = now_ns(); io_uring_cq_ready(&ring) < taken;)
        back_off(since);
    unsigned head = 0;
    struct io_uring_cqe *completion = NULL;
    io_uring_for_each_cqe(&ring, head, completion)
    {
        ((struct release *)io_uring_cqe_get_data(completion))->is_done = completion->res == 0;
    }
    io_uring_cq_advance(&ring, (unsigned)taken);
}

/* The module may seal the file at any moment. */
bool release_punch(const struct memfd *file, size_t offset, size_t size)
{
    return memfd_punch(file, offset, size) || (errno == EPERM && module_free(file, offset, size));
}

void release_all(struct release_batch *batch)
{
    int saved = errno;
    if (may_use_ring && batch->count > 1) {
        pthread_mutex_lock(&ring_lock);
        if (assist_is_in_use(IO_URING) && seccomp_hold_off_filters()) {
            release_through_ring(batch);
            seccomp_let_filters_in();
        }
        pthread_mutex_unlock(&ring_lock);
    }
    for (struct release *release = batch->releases; release < batch->releases + batch->count;
         release++) {
        if (!release->is_done && !release->file)
            release->is_done = os_drop_page_tables(release->start, release->size);
        else if (!release->is_done)
            release->is_done = release_punch(release->file, release->start, release->size);
    }
    errno = saved;
}
