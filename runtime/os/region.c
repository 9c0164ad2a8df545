#include "os/region.h"

#include "os/checkers.h"
#include "os/limits.h"
#include "os/memory.h"
#include "os/own_mappings.h"
#include "os/reservations.h"

#include <errno.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef MAP_FIXED_NOREPLACE
#define MAP_FIXED_NOREPLACE 0x100000
#endif

/* Regions that are not reserved lie in slots below the middle of the address space. Each size of
 * slot has a range of its own, so a slot is free if nothing is mapped in it. */
enum { SLOTS_OF_A_SIZE = 8, SLOT_SIZES = 12 };

/* The kernel places mappings from near the top downwards, or from a third of the way upwards. This
 * entry points into the first stack, which is at the top. */
static uintptr_t middle(void)
{
    return next_power_of_two(getauxval(AT_RANDOM) / 4 * 3) / 2;
}

size_t largest_unreserved_region(void)
{
    return middle() / 4 / SLOTS_OF_A_SIZE;
}

/* Other mappings start at least a third of the middle away. First fit can scatter them over 20
 * times their size at the very worst. */
bool regions_are_reserved(void)
{
    return os_address_limit() > middle() / 64 || is_under_valgrind;
}

/* Returns 0 or an errno. An old kernel takes the flag for a hint. */
static int map_exactly(uintptr_t start, size_t size, int protection)
{
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE;
    void *mapped = protection ? map_unlocked((void *)start, size, protection, flags, -1, 0)
                              : mmap((void *)start, size, protection, flags, -1, 0);
    if (mapped == MAP_FAILED)
        return errno;
    if ((uintptr_t)mapped == start)
        return 0;
    munmap(mapped, size);
    return EEXIST;
}

/* The kernel looks for other mappings before it checks the limit. */
static bool is_vacant(uintptr_t start, size_t size)
{
    int error = map_exactly(start, size, PROT_NONE);
    if (!error)
        munmap((void *)start, size);
    return error != EEXIST;
}

/* What grows from these pages inherits their advice. */
static void advise(uintptr_t start, size_t size)
{
    os_keep_from_core_dumps(start, size);
    os_advise_huge_pages(start, size, false);
}

static void note_mapped(struct region *region, size_t more)
{
    memcheck_hide(region->start + region->mapped, more);
    own_mappings_remove((void *)region->start);
    region->mapped += more;
    own_mappings_add((void *)region->start, region->mapped);
}

/* Growth only widens this mapping, so it goes on even at vm.max_map_count. */
static bool map_first_page(struct region *region)
{
    size_t page = os_page_size();
    reservations_enter();
    int error = region->is_reserved ? mprotect((void *)region->start, page, PROT_READ | PROT_WRITE)
                                    : map_exactly(region->start, page, PROT_READ | PROT_WRITE);
    bool is_mapped = !error && reservation_add(region->start, region->size);
    reservations_leave();
    if (!error && !is_mapped && !region->is_reserved)
        munmap((void *)region->start, page);
    if (!is_mapped)
        return false;
    if (!region->is_reserved)
        advise(region->start, page);
    note_mapped(region, page);
    return true;
}

static bool reserve(struct region *region)
{
    region->start = os_reserve(region->size);
    if (!region->start)
        return false;
    advise(region->start, region->size);
    if (map_first_page(region))
        return true;
    region_close(region);
    return false;
}

/* Mapping its first page takes a slot, also from other threads and other copies of kgc. */
static bool take_slot(struct region *region)
{
    size_t smallest = max_size(region->size, largest_unreserved_region() >> (SLOT_SIZES - 1));
    size_t random = (uintptr_t)&smallest / os_page_size();
    for (size_t slot = smallest; slot <= largest_unreserved_region(); slot *= 2) {
        for (size_t i = 0; i < SLOTS_OF_A_SIZE; i++) {
            region->start =
                middle() - (SLOTS_OF_A_SIZE + 1 + (random + i) % SLOTS_OF_A_SIZE) * slot;
            if (is_vacant(region->start, slot) && map_first_page(region))
                return true;
        }
    }
    return false;
}

bool region_open(struct region *region, size_t size)
{
    int saved = errno;
    *region = (struct region){.size = size, .is_reserved = regions_are_reserved()};
    if (!(region->is_reserved ? reserve(region) : take_slot(region)))
        region->start = 0;
    errno = saved;
    return region->start;
}

bool region_split(struct region *region, size_t size, struct region *tail)
{
    *tail = (struct region){.start = region->start + size,
                            .size = region->size - size,
                            .is_reserved = region->is_reserved};
    region->size = size;
    return map_first_page(tail);
}

/* Not through libc, where a sanitizer may take it for a write to the range. */
static bool extend_last_page(const struct region *region, size_t more)
{
    size_t page = os_page_size();
    return syscall(SYS_mremap, region->start + region->mapped - page, page, page + more, 0) != -1;
}

/* One page more is mapped than is used, so no advice for the used part reaches it. The next part
 * joins its mapping, and so shares its advice, its registration with userfaultfd, and the
 * kernel's anon_vma, without which parts that have been split off could never join again. */
bool region_grow(struct region *region, size_t size)
{
    size_t page = os_page_size();
    size_t more = excess(min_size(round_up(size, page) + page, region->size), region->mapped);
    if (!more)
        return true;
    uintptr_t end = region->start + region->mapped;
    int saved = errno;
    int protection = PROT_READ | PROT_WRITE | (region->is_executable ? PROT_EXEC : 0);
    bool has_grown = region->is_reserved ? mprotect((void *)end, more, protection) == 0
                                         : extend_last_page(region, more);
    errno = saved;
    if (has_grown)
        note_mapped(region, more);
    return has_grown;
}

int region_make_executable(struct region *region)
{
    if (mprotect((void *)region->start, region->mapped, PROT_READ | PROT_WRITE | PROT_EXEC) != 0)
        return -errno;
    region->is_executable = true;
    return 0;
}

void region_close(struct region *region)
{
    os_unmap((void *)region->start, region->is_reserved ? region->size : region->mapped);
    *region = (struct region){0};
}
