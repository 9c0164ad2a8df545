#include "os/memfd.h"

#include "os/checkers.h"
#include "os/descriptors.h"
#include "os/files.h"
#include "os/locking.h"
#include "os/memory.h"
#include "os/report.h"
#include "os/reservations.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

size_t os_largest_file(void)
{
    struct rlimit limit;
    return getrlimit(RLIMIT_FSIZE, &limit) == 0 ? limit.rlim_cur : SIZE_MAX;
}

/* With an old size of 0, mremap makes a second mapping of the same pages, with the same advice.
 * Not through libc, where a sanitizer may take it for a write to the range. */
static bool map_again(uintptr_t from, uintptr_t to, size_t size)
{
    return syscall(SYS_mremap, from, (size_t)0, size, MREMAP_MAYMOVE | MREMAP_FIXED, to) != -1;
}

struct part {
    int descriptor;
    size_t offset;
    void *start; /* MAP_FAILED after a failure */
    size_t size;
};

static void map_part_unlocked(void *argument)
{
    struct part *part = argument;
    part->start =
        map_unlocked(part->start, part->size, PROT_READ | PROT_WRITE,
                     MAP_SHARED | MAP_FIXED | MAP_NORESERVE, part->descriptor, part->offset);
}

static bool map_part(struct part part)
{
    if (!os_locks_new_mappings())
        return os_map_file(part.descriptor, part.offset, (uintptr_t)part.start, part.size);
    with_descriptors(map_part_unlocked, &part);
    return part.start != MAP_FAILED;
}

static bool map_by_descriptor(int descriptor, size_t offset, uintptr_t start, size_t size)
{
    if (!map_part((struct part){descriptor, offset, (void *)start, size}) ||
        !os_keep_from_children(start, size))
        return false;
    os_advise_huge_pages(start, size, false);
    os_keep_from_core_dumps(start, size);
    return true;
}

/* qemu-user says that MADV_REMOVE worked, and does nothing. */
static bool mappings_suffice(void)
{
    size_t page = os_page_size();
    char *probe = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (probe == MAP_FAILED)
        return false;
    store_relaxed(probe, 1);
    bool suffice = map_again((uintptr_t)probe, (uintptr_t)probe + page, page) &&
                   os_free_shared((uintptr_t)probe + page, page) && !load_relaxed(probe);
    os_unmap(probe, 2 * page);
    return suffice;
}

struct creation {
    struct memfd *file;
    const char *name;
    bool is_created;
    bool is_mapped;
};

static void create(void *argument)
{
    struct creation *creation = argument;
    struct memfd *file = creation->file;
    int descriptor = memfd_create(creation->name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
    creation->is_created = descriptor >= 0 && ftruncate(descriptor, (off_t)file->size) == 0;
    int error = errno;
    /* A stray write, from a library that takes the number for its own, then fails. */
    syscall(SYS_lseek, descriptor, INT64_MAX, SEEK_SET);
    creation->is_mapped =
        creation->is_created && map_by_descriptor(descriptor, 0, file->whole, file->size);
    if (descriptors_last())
        file->descriptor = descriptor;
    else
        os_close_file(descriptor);
    errno = error;
}

int memfd_open(struct memfd *file, const char *name, size_t size)
{
    *file = (struct memfd){.size = size, .descriptor = -1};
    if (os_largest_file() < size)
        return fail(EFBIG,
                    "the heap needs a memfd of %s: RLIMIT_FSIZE is %s. Lower max_heap or raise "
                    "ulimit -f.",
                    describe_size(size).text, describe_size(os_largest_file()).text);
    file->whole = os_reserve(size);
    if (!file->whole)
        return os_fail_to_map(size);
    file->needs_descriptor = is_under_valgrind || !mappings_suffice();
    if (file->needs_descriptor && (descriptors_open() || !descriptors_last())) {
        memfd_close(file);
        return fail(ENOTSUP, "the heap needs mremap and MADV_REMOVE, or a descriptor table of its "
                             "own. Allow close_range or unshare(CLONE_FILES).");
    }
    struct creation creation = {.file = file, .name = name};
    with_descriptors(create, &creation);
    int error = errno;
    if (creation.is_mapped && file->needs_descriptor && !memfd_punch(file, 0, os_page_size())) {
        error = errno;
        memfd_close(file);
        return fail(
            ENOTSUP,
            "the host refuses to punch holes in a memfd (%s), so it could give no memory back",
            strerror(error));
    }
    if (creation.is_mapped) {
        memcheck_hide(file->whole, size);
        return 0;
    }
    memfd_close(file);
    if (creation.is_created)
        return os_fail_to_map(size);
    return fail(error, "cannot create the heap's memfd: %s%s", strerror(error),
                error == EMFILE ? ". RLIMIT_NOFILE is too low. Raise ulimit -n." : "");
}

void memfd_close(struct memfd *file)
{
    if (!file->whole)
        return;
    os_unmap((void *)file->whole, file->size);
    os_close_file(file->descriptor);
    file->whole = 0;
}

bool memfd_map(const struct memfd *file, size_t offset, uintptr_t start, size_t size)
{
    return file->needs_descriptor ? map_by_descriptor(file->descriptor, offset, start, size)
                                  : map_again(file->whole + offset, start, size);
}

static bool allocate_range(const struct memfd *file, int mode, size_t offset, size_t size)
{
    long result = 0;
    do {
        result = os_file_call(SYS_fallocate, file->descriptor, mode, (long)offset, (long)size);
    } while (result != 0 && errno == EINTR);
    return result == 0;
}

bool memfd_commit(const struct memfd *file, size_t offset, size_t size, uintptr_t shown_at)
{
    if (file->needs_descriptor)
        return allocate_range(file, 0, offset, size);
    if (shown_at)
        return os_populate(shown_at, size);
    bool is_committed = os_populate(file->whole + offset, size);
    /* Or each page would count twice in RSS. */
    os_drop_page_tables(file->whole + offset, size);
    return is_committed;
}

bool memfd_punch(const struct memfd *file, size_t offset, size_t size)
{
    return file->needs_descriptor
               ? allocate_range(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, size)
               : os_free_shared(file->whole + offset, size);
}
