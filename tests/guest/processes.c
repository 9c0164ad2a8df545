/* Other processes, cgroups and the module's own lifetime. */
#include "guest/arena.h"

#include <criterion/criterion.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#define TEBIBYTE_PAGES ((size_t)1 << 28)
#define MIB ((size_t)1 << 20)

static void require_no_access(int device)
{
    char zeroes[256] = {0};
    REQUIRE(call(device, KGC_IOC_HOLD, zeroes) == EPERM);
    REQUIRE(call(device, KGC_IOC_COMMIT, zeroes) == EPERM);
    REQUIRE(call(device, KGC_IOC_PUNCH, zeroes) == EPERM);
    REQUIRE(call(device, KGC_IOC_RESET, zeroes) == EPERM);
    REQUIRE(attach(device, new_memfd(1)) == EBUSY);
    REQUIRE(attach_at(device, map_aligned(new_memfd(1), 1)) == EBUSY);
    REQUIRE(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, device, 0) == MAP_FAILED && errno == EPERM);
}

Test(processes, made_by_fork_get_neither_the_view_nor_a_say_in_a_hold)
{
    struct arena arena = new_stamped_arena(8);
    uint64_t ticket = hold_one(&arena, 1, KGC_IOC_MAX_TIMEOUT_MS);
    pid_t child = fork();
    if (child == 0) {
        require_no_access(arena.device);
        _exit((int)*word(arena.view, 0));
    }
    REQUIRE(status_of(child) == 128 + SIGSEGV && commit(&arena, ticket, NULL, 0) == 0);
}

Test(processes, given_the_view_by_madv_dofork_lose_a_page_when_it_is_held)
{
    struct arena arena = new_stamped_arena(8);
    int ends[2];
    char byte = 0;
    REQUIRE(pipe(ends) == 0);
    bool is_inherited = madvise(arena.view, 8 * PAGE, MADV_DOFORK) == 0;
    pid_t child = fork();
    if (child == 0)
        _exit(read(ends[0], &byte, 1) == 1 ? (int)*word(arena.view, 1) : 0);
    point(&arena, 1, 2);
    REQUIRE(punch_one(&arena, 1) && write(ends[1], &byte, 1) == 1);
    REQUIRE(status_of(child) == 128 + (is_inherited ? SIGBUS : SIGSEGV));
}

Test(processes, made_by_fork_get_the_addresses_but_no_page_of_a_view_attached_by_address)
{
    struct arena arena = new_arena_by_address(8);
    *word(arena.view, 0) = 1;
    pid_t child = fork();
    if (child == 0) {
        require_no_access(arena.device);
        _exit((int)*word(arena.view, 0));
    }
    REQUIRE(status_of(child) == 128 + SIGBUS && *word(arena.view, 0) == 1);
}

/* Sends `descriptor`, or if that is -1 receives one. */
static int pass(int socket, int descriptor)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof descriptor)] = {0}, byte = 0;
    struct iovec data = {&byte, 1};
    struct msghdr message = {.msg_iov = &data,
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    struct cmsghdr *header = (struct cmsghdr *)control;
    *header = (struct cmsghdr){CMSG_LEN(sizeof descriptor), SOL_SOCKET, SCM_RIGHTS};
    memcpy(CMSG_DATA(header), &descriptor, sizeof descriptor);
    REQUIRE((descriptor < 0 ? recvmsg(socket, &message, 0) : sendmsg(socket, &message, 0)) == 1);
    memcpy(&descriptor, CMSG_DATA(header), sizeof descriptor);
    return descriptor;
}

Test(processes, that_are_sent_the_descriptor_cannot_use_it_even_after_the_owner_has_gone)
{
    int ends[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    pid_t owner = fork();
    if (owner == 0) {
        struct arena arena = new_stamped_arena(8);
        hold_one(&arena, 1, KGC_IOC_MAX_TIMEOUT_MS);
        pass(ends[0], arena.device);
        for (;;)
            pause();
    }
    int device = pass(ends[1], -1);
    require_no_access(device);
    REQUIRE(kill(owner, SIGKILL) == 0 && status_of(owner) == 128 + SIGKILL);
    require_no_access(device);
}

/* Points a batch of pages, each far from any other, at as many distant file pages. */
static int scatter(const struct arena *arena, size_t round, struct kgc_ioc_page pages[BATCH])
{
    for (size_t i = 0; i < BATCH; i++)
        pages[i].view = (round * BATCH + i) * 4096;
    struct kgc_ioc_batch batch = {.pages = (uintptr_t)pages, .count = BATCH};
    int error = call(arena->device, KGC_IOC_HOLD, &batch);
    for (size_t i = 0; i < BATCH; i++)
        pages[i].file = arena->pages - 1 - pages[i].view;
    return error ? error : commit(arena, batch.ticket, pages, BATCH);
}

static size_t charged_bytes(void)
{
    return read_number("memory.current", "");
}

Test(cgroups, pay_for_the_table_of_two_tebibytes_only_as_it_is_used)
{
    static struct kgc_ioc_page pages[BATCH];
    enter_cgroup();
    struct arena arena = new_arena(2 * TEBIBYTE_PAGES);
    *word(arena.file, arena.pages - 1) = 9;
    REQUIRE(charged_bytes() < 2 * MIB);
    for (size_t round = 0; round < 8; round++)
        REQUIRE(scatter(&arena, round, pages) == 0);
    REQUIRE(charged_bytes() > 8 * MIB && *word(arena.view, 0) == 9);
    for (size_t i = 0; i < 8 * BATCH; i++)
        point(&arena, i * 4096, i * 4096);
    AWAIT(charged_bytes() < 3 * MIB);
}

Test(cgroups, that_are_full_fail_a_commit_as_a_whole)
{
    static struct kgc_ioc_page pages[BATCH];
    enter_cgroup();
    struct arena arena = new_arena(2 * TEBIBYTE_PAGES);
    /* The limit is lifted through this, since opening a file may be too much by then. */
    int limit = open("memory.max", O_WRONLY), error = 0;
    REQUIRE(write(limit, "4M", 2) == 2);
    size_t round = 0;
    while ((error = scatter(&arena, round, pages)) == 0)
        round++;
    REQUIRE(write(limit, "max", 3) == 3 && error == ENOMEM && round > 0);
    REQUIRE(commit(&arena, hold(&arena, pages, BATCH), NULL, 0) == 0);
    for (size_t i = 0; i < BATCH; i++)
        REQUIRE(pages[i].file == pages[i].view);
    REQUIRE(scatter(&arena, round, pages) == 0);
}

Test(cgroups, that_are_full_kill_a_process_that_touches_holes)
{
    pid_t child = fork();
    if (child == 0) {
        enter_cgroup();
        write_text("memory.max", "4M");
        new_stamped_arena(64 * MIB / PAGE);
        _exit(0);
    }
    REQUIRE(status_of(child) == 128 + SIGKILL);
}

static size_t unevictable_pages(void)
{
    settle_pages();
    return read_number("memory.stat", "\nunevictable ") / PAGE;
}

/* A cgroup's figures lag by some pages for each CPU. */
Test(cgroups, keep_reclaim_away_from_a_memfd_until_its_view_has_gone)
{
    enum { PAGES = 2048 };
    enter_cgroup();
    struct arena arena = new_stamped_arena(PAGES);
    AWAIT(unevictable_pages() > PAGES * 3 / 4);
    REQUIRE(close(arena.device) == 0 && munmap(arena.view, PAGES * PAGE) == 0);
    AWAIT(unevictable_pages() < PAGES / 4);
    REQUIRE(allocated_pages(&arena) == PAGES);
}

static int unload(void)
{
    return syscall(SYS_delete_module, "kgc", O_NONBLOCK) == 0 ? 0 : errno;
}

Test(unloading, waits_for_the_last_descriptor_and_mapping)
{
    struct arena arena = new_stamped_arena(8);
    point(&arena, 1, 2);
    hold_one(&arena, 3, KGC_IOC_MAX_TIMEOUT_MS);
    REQUIRE(unload() == EWOULDBLOCK);
    REQUIRE(close(arena.device) == 0 && unload() == EWOULDBLOCK);
    REQUIRE(munmap(arena.view, 8 * PAGE) == 0);
    AWAIT(unload() == 0);
    REQUIRE(open(KGC_IOC_DEVICE, O_RDWR) == -1 && *word(arena.file, 2) == 3);
    REQUIRE(syscall(SYS_finit_module, open("/kgc.ko", O_RDONLY), "", 0) == 0);
    REQUIRE(chmod(KGC_IOC_DEVICE, 0666) == 0 && attach(open_device(), arena.memfd) == EPERM);
    REQUIRE(*word(new_stamped_arena(8).view, 1) == 2);
}
