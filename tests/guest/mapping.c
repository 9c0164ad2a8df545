/* The view as memory: what it shows, and what the rest of the kernel may do to it. */
#include "guest/arena.h"

#include <criterion/criterion.h>
#include <linux/userfaultfd.h>
#include <sys/syscall.h>

Test(mapping, shows_the_same_file_page_and_allocates_a_hole_when_touched)
{
    struct arena arena = new_arena(64);
    *word(arena.file, 3) = 33;
    REQUIRE(*word(arena.view, 3) == 33 && allocated_pages(&arena) == 1);
    REQUIRE(*word(arena.view, 63) == 0 && allocated_pages(&arena) == 2);
    *word(arena.view, 63) = 44;
    REQUIRE(*word(arena.file, 63) == 44);
}

Test(mapping, can_be_committed_with_fallocate_and_prefaulted)
{
    struct arena arena = new_arena(2 * CHUNK_PAGES);
    REQUIRE(fallocate(arena.memfd, 0, 0, CHUNK_PAGES * PAGE) == 0);
    REQUIRE(allocated_pages(&arena) == CHUNK_PAGES);
    REQUIRE(madvise(arena.view, CHUNK_PAGES * PAGE, MADV_POPULATE_WRITE) == 0);
    unsigned char resident[2 * CHUNK_PAGES];
    REQUIRE(mincore(arena.view, sizeof resident * PAGE, resident) == 0);
    for (size_t i = 0; i < sizeof resident; i++)
        REQUIRE((resident[i] & 1) == (i < CHUNK_PAGES));
    REQUIRE(*word(arena.view, 7) == 0 && allocated_pages(&arena) == CHUNK_PAGES);
}

Test(mapping, is_not_filled_by_mlockall)
{
    struct arena before = new_arena(64);
    REQUIRE(mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) == 0);
    struct arena after = new_arena(64);
    REQUIRE(munlockall() == 0 && mlock(after.view, 64 * PAGE) == 0);
    REQUIRE(allocated_pages(&before) == 0 && allocated_pages(&after) == 0);
}

Test(mapping, leaves_no_other_way_to_remove_a_file_page)
{
    struct arena arena = new_stamped_arena(4);
    char path[64];
    snprintf(path, sizeof path, "/proc/self/fd/%d", arena.memfd);
    REQUIRE(fallocate(arena.memfd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, PAGE) == -1);
    REQUIRE(ftruncate(arena.memfd, PAGE) == -1 && open(path, O_RDWR | O_TRUNC) == -1);
    REQUIRE(madvise(arena.file, PAGE, MADV_REMOVE) == -1);
    REQUIRE(madvise(arena.view, PAGE, MADV_REMOVE) == -1);
    REQUIRE(attach(open_device(), arena.memfd) == EPERM);
    REQUIRE(*word(arena.view, 0) == 1 && *word(arena.view, 3) == 4);
}

Test(mapping, keeps_its_data_through_reclaim_compaction_and_collapse)
{
    struct arena arena = new_stamped_arena(CHUNK_PAGES);
    size_t size = CHUNK_PAGES * PAGE;
    point(&arena, 1, 2);
    const int advice[] = {MADV_PAGEOUT,  MADV_COLD,     MADV_COLLAPSE, MADV_WILLNEED, MADV_NORMAL,
                          MADV_HUGEPAGE, MADV_DONTNEED, MADV_PAGEOUT,  MADV_COLLAPSE};
    for (size_t i = 0; i < LENGTH(advice); i++) {
        REQUIRE(madvise(arena.file, size, MADV_POPULATE_READ) == 0);
        madvise(arena.view, size, advice[i]);
        madvise(arena.file, size, advice[i]);
        write_text("/proc/sys/vm/compact_memory", "1");
        for (size_t page = 0; page < CHUNK_PAGES; page++)
            REQUIRE(*word(arena.view, page) == (page == 1 ? 3 : page + 1));
        word(arena.view, 1)[1] = i + 1;
        REQUIRE(word(arena.file, 2)[1] == i + 1);
    }
}

Test(mapping, shows_the_right_part_of_a_huge_page)
{
    struct arena arena = new_arena(2 * CHUNK_PAGES);
    for (size_t i = 0; i < CHUNK_PAGES; i++)
        *word(arena.file, i) = i + 1;
    settle_pages();
    REQUIRE(madvise(arena.file, CHUNK_PAGES * PAGE, MADV_COLLAPSE) == 0);
    struct kgc_ioc_page page = {.view = 5};
    uint64_t ticket = hold(&arena, &page, 1);
    REQUIRE(page.status == KGC_IOC_PINNED);
    page.file = 9;
    REQUIRE(commit(&arena, ticket, &page, 1) == 0);
    point(&arena, CHUNK_PAGES, 7);
    REQUIRE(*word(arena.view, 0) == 1 && *word(arena.view, 5) == 10);
    REQUIRE(*word(arena.view, CHUNK_PAGES) == 8 && *word(arena.view, CHUNK_PAGES + 1) == 0);
    REQUIRE(punch_one(&arena, 5) && *word(arena.file, 5) == 0);
    REQUIRE(*word(arena.view, 4) == 5 && *word(arena.file, 6) == 7);
    point(&arena, CHUNK_PAGES, CHUNK_PAGES);
    REQUIRE(reset(&arena, 0, CHUNK_PAGES) == 0 && allocated_pages(&arena) == 1);
}

Test(mapping, follows_the_table_after_mremap_and_in_a_second_mapping)
{
    struct arena arena = new_stamped_arena(8);
    char *second = mmap(NULL, 4 * PAGE, PROT_READ, MAP_SHARED, arena.device, 4 * PAGE);
    char *moved = map_aligned(new_memfd(8), 8);
    REQUIRE(second != MAP_FAILED && *word(second, 1) == 6);
    REQUIRE(mremap(arena.view, 8 * PAGE, 9 * PAGE, MREMAP_MAYMOVE) == MAP_FAILED);
    REQUIRE(mremap(arena.view, 8 * PAGE, 8 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, moved) == moved);
    point(&arena, 5, 0);
    REQUIRE(punch_one(&arena, 5));
    REQUIRE(*word(moved, 5) == 1 && *word(second, 1) == 1 && *word(moved, 6) == 7);
}

Test(mapping, attached_by_address_can_grow_but_shows_nothing_past_the_file, .signal = SIGBUS)
{
    struct arena arena = new_arena_by_address(8);
    *word(arena.file, 6) = 6;
    point(&arena, 7, 6);
    char *grown = mremap(arena.view, 0, 32 * PAGE, MREMAP_MAYMOVE);
    REQUIRE(grown != MAP_FAILED && *word(grown, 7) == 6);
    point(&arena, 7, 5);
    REQUIRE(*word(grown, 7) == 0);
    *word(grown, 8) = 1;
}

Test(mapping, obeys_mprotect_and_still_holds_a_protected_page)
{
    struct arena arena = new_stamped_arena(8);
    int zero = open("/dev/zero", O_RDONLY);
    REQUIRE(mprotect(arena.view, PAGE, PROT_READ | PROT_EXEC) == -1);
    REQUIRE(mprotect(arena.view + 2 * PAGE, PAGE, PROT_NONE) == 0);
    REQUIRE(mprotect(arena.view + 3 * PAGE, PAGE, PROT_READ) == 0);
    point(&arena, 2, 6);
    point(&arena, 3, 7);
    REQUIRE(punch_one(&arena, 2) && punch_one(&arena, 3) && *word(arena.view, 3) == 8);
    REQUIRE(read(zero, arena.view + 3 * PAGE, 8) == -1 && errno == EFAULT);
    REQUIRE(mprotect(arena.view, 8 * PAGE, READ_WRITE) == 0 && *word(arena.view, 2) == 7);
    REQUIRE(read(zero, arena.view + 3 * PAGE, 8) == 8 && *word(arena.file, 7) == 0);
}

Test(mapping, can_be_unmapped_during_a_hold, .signal = SIGSEGV)
{
    struct arena arena = new_stamped_arena(8);
    struct reader reader;
    uint64_t ticket = hold_one(&arena, 2, KGC_IOC_MAX_TIMEOUT_MS);
    start_reader(&reader, word(arena.view, 2), BY_LOAD);
    AWAIT(is_waiting(reader.id));
    REQUIRE(munmap(arena.view, 8 * PAGE) == 0);
    REQUIRE(commit(&arena, ticket, NULL, 0) == 0);
    finish_reader(&reader);
}

Test(mapping, keeps_its_table_while_nothing_is_mapped)
{
    struct arena arena = new_stamped_arena(8);
    REQUIRE(munmap(arena.view, 8 * PAGE) == 0);
    point(&arena, 1, 4);
    REQUIRE(punch_one(&arena, 1) && *word(map_aligned(arena.device, 8), 1) == 5);
}

Test(mapping, outlives_both_descriptors)
{
    struct arena arena = new_stamped_arena(64);
    point(&arena, 1, 4);
    REQUIRE(close(arena.device) == 0 && close(arena.memfd) == 0);
    REQUIRE(munmap(arena.file, 64 * PAGE) == 0);
    REQUIRE(madvise(arena.view, 64 * PAGE, MADV_DONTNEED) == 0);
    REQUIRE(*word(arena.view, 1) == 5 && *word(arena.view, 63) == 64);
}

Test(mapping, fails_an_access_rather_than_spin_under_userfaultfd)
{
    enum { WP_UNPOPULATED = 1 << 13, WP_ASYNC = 1 << 15 };
    struct arena arena = new_arena(8);
    int faults = (int)syscall(SYS_userfaultfd, 0), ends[2];
    struct uffdio_range range = {(uintptr_t)arena.view, 8 * PAGE};
    struct uffdio_api api = {.api = UFFD_API, .features = WP_ASYNC | WP_UNPOPULATED};
    struct uffdio_register area = {.range = range, .mode = UFFDIO_REGISTER_MODE_WP};
    struct uffdio_writeprotect protect = {range, UFFDIO_WRITEPROTECT_MODE_WP};
    REQUIRE(faults >= 0 && pipe(ends) == 0);
    /* Only some kernels with that feature let the view be registered. */
    if (call(faults, UFFDIO_API, &api) == 0 && call(faults, UFFDIO_REGISTER, &area) == 0) {
        REQUIRE(call(faults, UFFDIO_WRITEPROTECT, &protect) == 0);
        REQUIRE(write(ends[1], arena.view, 8) == -1 && errno == EFAULT);
    }
    close(faults);
    REQUIRE(write(ends[1], arena.view, 8) == 8);
}
