/* HOLD, COMMIT, PUNCH and RESET, used as intended. */
#include "guest/arena.h"

#include <criterion/criterion.h>
#include <linux/aio_abi.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>

Test(merging, frees_a_scattered_batch_with_no_privilege_and_no_new_mapping)
{
    REQUIRE(setuid(1000) == 0);
    struct arena arena = new_stamped_arena(8 * BATCH);
    struct kgc_ioc_page pages[BATCH], old[BATCH];
    for (size_t i = 0; i < BATCH; i++)
        pages[i] = (struct kgc_ioc_page){.view = i * 37 % BATCH * 8 + 1 + i % 7};
    size_t mappings = mapping_count();
    uint64_t ticket = hold(&arena, pages, BATCH);
    memcpy(old, pages, sizeof old);
    for (size_t i = 0; i < BATCH; i++) {
        REQUIRE(pages[i].file == pages[i].view);
        pages[i].file = i % 4 * 8;
        word(arena.file, pages[i].file)[1 + i / 4] = *word(arena.file, old[i].file);
    }
    REQUIRE(commit(&arena, ticket, pages, BATCH) == 0);
    punch(&arena, old, BATCH);
    for (size_t i = 0; i < BATCH; i++)
        REQUIRE(!old[i].status && word(arena.view, old[i].view)[1 + i / 4] == old[i].view + 1);
    REQUIRE(allocated_pages(&arena) == 7 * BATCH && mapping_count() == mappings);
}

Test(merging, remaps_more_pages_than_a_process_may_have_mappings)
{
    enum { BATCHES = 160 };
    struct arena arena = new_arena(2 * BATCH * BATCHES);
    struct kgc_ioc_page pages[BATCH];
    *word(arena.view, 0) = 7;
    for (size_t batch = 0; batch < BATCHES; batch++) {
        for (size_t i = 0; i < BATCH; i++)
            pages[i].view = 2 * (batch * BATCH + i) + 1;
        uint64_t ticket = hold(&arena, pages, BATCH);
        for (size_t i = 0; i < BATCH; i++)
            pages[i].file = 0;
        REQUIRE(commit(&arena, ticket, pages, BATCH) == 0);
    }
    for (size_t page = 1; page < arena.pages; page += 2)
        REQUIRE(*word(arena.view, page) == 7);
    REQUIRE(allocated_pages(&arena) == 1);
}

Test(merging, can_swap_restore_repeat_or_leave_out_a_page)
{
    struct arena arena = new_stamped_arena(8);
    struct kgc_ioc_page held[] = {{.view = 2}, {.view = 0}, {.view = 1}, {.view = 3}, {.view = 2}};
    struct kgc_ioc_page changes[] = {{0, 1, 0}, {1, 0, 0}, {2, 5, 0}, {2, 2, 0}, {2, 6, 0}};
    REQUIRE(commit(&arena, hold(&arena, held, LENGTH(held)), changes, LENGTH(changes)) == 0);
    REQUIRE(*word(arena.view, 0) == 2 && *word(arena.view, 1) == 1);
    REQUIRE(*word(arena.view, 2) == 7 && *word(arena.view, 3) == 4);
    REQUIRE(commit(&arena, hold(&arena, held, LENGTH(held)), held, LENGTH(held)) == 0);
    REQUIRE(held[0].file == 6 && held[1].file == 1 && held[2].file == 0 && held[3].file == 3);
    point(&arena, 2, 2);
    REQUIRE(*word(arena.view, 2) == 3 && *word(arena.view, 0) == 2);
}

Test(merging, punches_a_file_page_only_when_its_last_view_page_has_left)
{
    struct arena arena = new_stamped_arena(8);
    REQUIRE(!punch_one(&arena, 1));
    point(&arena, 2, 1);
    point(&arena, 3, 1);
    point(&arena, 1, 0);
    point(&arena, 2, 0);
    REQUIRE(!punch_one(&arena, 1) && *word(arena.view, 3) == 2);
    uint64_t ticket = hold_one(&arena, 3, KGC_IOC_MAX_TIMEOUT_MS);
    REQUIRE(!punch_one(&arena, 1) && commit(&arena, ticket, NULL, 0) == 0);
    point(&arena, 3, 0);
    REQUIRE(punch_one(&arena, 1) && punch_one(&arena, 1) && allocated_pages(&arena) == 7);
    point(&arena, 1, 1);
    REQUIRE(*word(arena.view, 1) == 0);
}

Test(merging, resets_a_chunk_to_zeroes_and_leaves_its_neighbours)
{
    struct arena arena = new_stamped_arena(3 * CHUNK_PAGES);
    point(&arena, CHUNK_PAGES, CHUNK_PAGES + 1);
    point(&arena, CHUNK_PAGES + 2, 0);
    REQUIRE(*word(arena.view, CHUNK_PAGES + 2) == 1 && *word(arena.file, CHUNK_PAGES + 9));
    REQUIRE(reset(&arena, CHUNK_PAGES, CHUNK_PAGES) == 0);
    REQUIRE(allocated_pages(&arena) == 2 * CHUNK_PAGES);
    for (size_t i = 0; i < arena.pages; i++)
        REQUIRE(*word(arena.view, i) == (i / CHUNK_PAGES == 1 ? 0 : i + 1));
    *word(arena.view, CHUNK_PAGES) = 5;
    REQUIRE(*word(arena.file, CHUNK_PAGES) == 5);
    point(&arena, 0, 1);
    REQUIRE(punch_one(&arena, 0));
}

Test(merging, refuses_to_reset_what_is_held_or_shown_from_outside)
{
    struct arena arena = new_stamped_arena(8);
    point(&arena, 7, 2);
    point(&arena, 1, 6);
    REQUIRE(reset(&arena, 0, 4) == EBUSY);
    REQUIRE(*word(arena.view, 7) == 3 && *word(arena.view, 1) == 7 && *word(arena.view, 0) == 1);
    uint64_t ticket = hold_one(&arena, 3, KGC_IOC_MAX_TIMEOUT_MS);
    REQUIRE(reset(&arena, 7, 1) == 0 && reset(&arena, 0, 4) == EBUSY);
    REQUIRE(commit(&arena, ticket, NULL, 0) == 0 && reset(&arena, 0, 4) == 0);
}

static bool is_pinned(const struct arena *arena, size_t view)
{
    struct kgc_ioc_page page = {.view = view};
    settle_pages();
    REQUIRE(commit(arena, hold(arena, &page, 1), NULL, 0) == 0);
    return page.status == KGC_IOC_PINNED;
}

Test(pins, are_not_reported_for_holes_or_for_other_mappings)
{
    struct arena arena = new_arena(64);
    *word(arena.view, 0) = 1;
    point(&arena, 1, 0);
    REQUIRE(*word(arena.view, 1) == 1 && *word(arena.file, 0) == 1);
    REQUIRE(!is_pinned(&arena, 0) && !is_pinned(&arena, 63) && allocated_pages(&arena) == 1);
}

Test(pins, are_reported_for_a_page_in_a_pipe)
{
    enum { PAGES = 64 };
    struct arena arena = new_stamped_arena(PAGES + 1);
    int ends[2];
    REQUIRE(pipe(ends) == 0);
    for (size_t page = 0; page < PAGES; page++) {
        uint64_t value = 0;
        REQUIRE(vmsplice(ends[1], &(struct iovec){arena.view + page * PAGE, 8}, 1, 0) == 8);
        REQUIRE(is_pinned(&arena, page) && !is_pinned(&arena, page + 1));
        REQUIRE(read(ends[0], &value, 8) == 8 && value == page + 1 && !is_pinned(&arena, page));
    }
}

static void limit_reads(int disk, const char *bytes_per_second)
{
    struct stat status;
    char text[64];
    REQUIRE(fstat(disk, &status) == 0);
    snprintf(text, sizeof text, "%u:%u rbps=%s", major(status.st_rdev), minor(status.st_rdev),
             bytes_per_second);
    write_text("io.max", text);
}

/* Reads a block that starts with 77 into page 1. It stays in flight until finish_read, or 16 s. */
static aio_context_t start_read(const struct arena *arena, int disk)
{
    aio_context_t context = 0;
    struct iocb request = {
        .aio_fildes = disk, .aio_buf = (uintptr_t)word(arena->view, 1), .aio_nbytes = PAGE};
    *word(arena->view, 0) = 77;
    REQUIRE(pwrite(disk, arena->view, PAGE, 0) == PAGE);
    enter_cgroup();
    /* Not slower still, since a test that fails cannot exit before the read ends. */
    limit_reads(disk, "256");
    REQUIRE(syscall(SYS_io_setup, 1, &context) == 0);
    REQUIRE(syscall(SYS_io_submit, context, 1, &(struct iocb *){&request}) == 1);
    return context;
}

static void finish_read(aio_context_t context, int disk)
{
    struct io_event event;
    limit_reads(disk, "max");
    REQUIRE(syscall(SYS_io_getevents, context, 1, 1, &event, NULL) == 1 && event.res == PAGE);
}

Test(pins, are_reported_while_o_direct_is_in_flight)
{
    struct arena arena = new_stamped_arena(8);
    int disk = open("/dev/nvme0n1", O_RDWR | O_DIRECT);
    aio_context_t context = start_read(&arena, disk);
    REQUIRE(is_pinned(&arena, 1) && !is_pinned(&arena, 2) && *word(arena.view, 1) == 2);
    finish_read(context, disk);
    REQUIRE(*word(arena.view, 1) == 77);
    AWAIT(!is_pinned(&arena, 1));
}

Test(pins, that_are_ignored_cost_only_the_data_in_flight)
{
    struct arena arena = new_stamped_arena(8);
    int disk = open("/dev/nvme0n1", O_RDWR | O_DIRECT);
    aio_context_t context = start_read(&arena, disk);
    point(&arena, 1, 2);
    REQUIRE(punch_one(&arena, 1));
    finish_read(context, disk);
    REQUIRE(*word(arena.view, 1) == 3 && *word(arena.file, 1) == 0);
}
