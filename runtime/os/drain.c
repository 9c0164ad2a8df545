#include "os/drain.h"

#include "os/descriptors.h"
#include "os/files.h"
#include "os/memory.h"

#include <fcntl.h>
#include <link.h>
#include <linux/magic.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

/* The kernel passes over a folio that reaches beyond the range, and none is larger than this. */
#define LARGEST_FOLIO (2 * MIB)

/* The dynamic loader is a small file, whose pages are in memory already. */
static const char *path_of_loader(void)
{
    const ElfW(Phdr) *headers = (const ElfW(Phdr) *)getauxval(AT_PHDR);
    uintptr_t base = 0;
    for (size_t i = 0, count = getauxval(AT_PHNUM); i < count; i++) {
        if (headers[i].p_type == PT_PHDR)
            base = (uintptr_t)headers - headers[i].p_vaddr;
        if (headers[i].p_type == PT_INTERP && i) /* which must follow PT_PHDR */
            return (const char *)(base + headers[i].p_vaddr);
    }
    return NULL;
}

static bool ignores_advice(int file)
{
    struct statfs system;
    return fstatfs(file, &system) != 0 || system.f_type == TMPFS_MAGIC ||
           system.f_type == RAMFS_MAGIC;
}

static bool map_start_of(const char *path, struct drain *drain)
{
    int file = path ? os_open_file(path, O_RDONLY) : -1;
    struct stat status;
    if (file >= 0 && !ignores_advice(file) && fstat(file, &status) == 0) {
        size_t size = min_size((size_t)status.st_size, LARGEST_FOLIO);
        void *start = mmap(NULL, size, PROT_READ, MAP_SHARED | MAP_POPULATE, file, 0);
        if (start != MAP_FAILED) {
            os_keep_from_children((uintptr_t)start, size);
            /* The kernel passes over pages that are being written out, as a new program's may be.
             */
            sync_file_range(file, 0, (off_t)size,
                            SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER);
            *drain = (struct drain){file, start, size};
            return true;
        }
    }
    os_close_file(file);
    return false;
}

struct drain drain_open(void)
{
    struct drain drain = {.file = -1};
    if (descriptors_leave_program() && !map_start_of(path_of_loader(), &drain))
        map_start_of("/proc/thread-self/exe", &drain);
    return drain;
}

void drain_close(const struct drain *drain)
{
    os_close_file(drain->file);
    os_unmap(drain->start, drain->size);
}

/* A page that is mapped cannot be dropped. The kernel then drains, in case a batch holds it. */
static bool drain_by_advice(const struct drain *drain)
{
    (void)*(volatile const char *)drain->start;
    return posix_fadvise(drain->file, 0, (off_t)drain->size, POSIX_FADV_DONTNEED) == 0;
}

/* Moving no pages drains too. It wakes even the CPUs that have no batch, and a seccomp filter may
 * kill for it, so it is only for a host that runs from memory. */
static bool drain_by_moving(void)
{
    int node = 0;
    return prctl(PR_GET_SECCOMP) == 0 && syscall(SYS_move_pages, 0, 0UL, NULL, &node, NULL, 0) == 0;
}

bool drain_all_cpus(const struct drain *drain)
{
    return drain->file >= 0 ? drain_by_advice(drain) : drain_by_moving();
}
