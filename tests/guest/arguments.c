/* Malformed requests. Each must fail with the documented error and change nothing. */
#include "guest/arena.h"

#include <criterion/criterion.h>
#include <sys/shm.h>

static const unsigned long batch_calls[] = {KGC_IOC_HOLD, KGC_IOC_COMMIT, KGC_IOC_PUNCH};
/* Some of these would be in range if cut to 32 bits, or multiplied by the page size. */
static const uint64_t bad_pages[] = {8, 1ULL << 32, (1ULL << 52) + 1, 1ULL << 63, UINT64_MAX};

Test(arguments, of_info_come_back_filled_in)
{
    struct kgc_ioc_info info,
        expected = {KGC_IOC_VERSION, BATCH, .features = KGC_IOC_HAS_ATTACH_AT};
    memset(&info, 0xff, sizeof info);
    REQUIRE(call(open_device(), KGC_IOC_INFO, &info) == 0);
    REQUIRE(memcmp(&info, &expected, sizeof info) == 0);
}

Test(arguments, of_an_unknown_call_or_at_a_bad_address_are_refused)
{
    struct arena arena = new_arena(8);
    char zeroes[256] = {0};
    const unsigned long calls[] = {KGC_IOC_INFO,   KGC_IOC_ATTACH, KGC_IOC_ATTACH_AT, KGC_IOC_HOLD,
                                   KGC_IOC_COMMIT, KGC_IOC_PUNCH,  KGC_IOC_RESET};
    REQUIRE(call(arena.device, _IO(KGC_IOC_TYPE, 7), zeroes) == ENOTTY);
    for (size_t i = 0; i < LENGTH(calls); i++) {
        REQUIRE(call(arena.device, calls[i] + (8 << _IOC_SIZESHIFT), zeroes) == ENOTTY);
        REQUIRE(call(arena.device, calls[i], NULL) == EFAULT);
        REQUIRE(call(arena.device, calls[i], (void *)0xffffffff81000000) == EFAULT);
        if (i >= 3)
            REQUIRE(call(open_device(), calls[i], zeroes) == ENXIO);
    }
}

static int memfd_of(off_t size, int seals)
{
    int memfd = new_memfd(0);
    REQUIRE(ftruncate(memfd, size) == 0 && fcntl(memfd, F_ADD_SEALS, seals) == 0);
    return memfd;
}

Test(arguments, of_attach_must_name_a_writable_unsealed_memfd)
{
    int device = open_device(), good = new_memfd(1), plain = memfd_create("plain", 0);
    int in_tmpfs = open("/dev/shm", O_TMPFILE | O_RDWR, 0600);
    char path[64];
    snprintf(path, sizeof path, "/proc/self/fd/%d", good);
    REQUIRE(ftruncate(plain, PAGE) == 0 && ftruncate(in_tmpfs, PAGE) == 0);
    const int cases[][2] = {
        {-1, EBADF},
        {999, EBADF},
        {open(path, O_RDONLY), EBADF},
        {open(path, O_WRONLY), EBADF},
        {open(path, O_PATH), EBADF},
        {device, EINVAL},
        {open("/dev/nvme0n1", O_RDWR), EINVAL},
        {memfd_create("huge", MFD_HUGETLB | MFD_ALLOW_SEALING), EINVAL},
        {memfd_of(0, 0), EINVAL},
        {memfd_of(PAGE + 1, 0), EINVAL},
        {memfd_of(KGC_IOC_MAX_SIZE + PAGE, 0), EINVAL},
        {plain, EPERM},
        {in_tmpfs, EPERM},
        {memfd_of(PAGE, F_SEAL_WRITE), EPERM},
        {memfd_of(PAGE, F_SEAL_FUTURE_WRITE), EPERM},
    };
    for (size_t i = 0; i < LENGTH(cases); i++)
        cr_assert_eq(attach(device, cases[i][0]), cases[i][1], "case %zu", i);

    struct kgc_ioc_attach newer = {.version = KGC_IOC_VERSION + 1, .memfd = good};
    struct kgc_ioc_attach flagged = {KGC_IOC_VERSION, good, .flags = 1};
    struct kgc_ioc_attach padded = {KGC_IOC_VERSION, good, .reserved[1] = 1};
    REQUIRE(call(device, KGC_IOC_ATTACH, &newer) == EPROTO);
    REQUIRE(call(device, KGC_IOC_ATTACH, &flagged) == EINVAL);
    REQUIRE(call(device, KGC_IOC_ATTACH, &padded) == EINVAL);
    REQUIRE(attach(device, new_memfd(1)) == 0 && attach(device, good) == EBUSY);
    REQUIRE(!(fcntl(good, F_GET_SEALS) & (F_SEAL_SEAL | F_SEAL_FUTURE_WRITE)));
}

static char *mapping_of(int descriptor, int protection, int flags)
{
    char *start = mmap(NULL, PAGE, protection, flags, descriptor, 0);
    REQUIRE(start != MAP_FAILED);
    return start;
}

Test(arguments, of_attach_at_must_lie_in_a_shared_writable_mapping_of_an_unsealed_memfd)
{
    int device = open_device(), good = new_memfd(1), plain = memfd_create("plain", 0);
    REQUIRE(ftruncate(plain, PAGE) == 0);
    char *mapped = mapping_of(good, READ_WRITE, MAP_SHARED);
    int segment = shmget(IPC_PRIVATE, PAGE, 0600);
    const struct {
        const void *address;
        int error;
    } cases[] = {
        {NULL, EBADF},
        {(void *)0xffffffff81000000, EBADF},
        {(void *)UINTPTR_MAX, EBADF},
        {&device, EBADF},
        {mapping_of(good, PROT_READ, MAP_SHARED), EBADF},
        {mapping_of(good, READ_WRITE, MAP_PRIVATE), EBADF},
        {new_arena(1).view, EINVAL},
        {mapping_of(open("/dev/nvme0n1", O_RDWR), READ_WRITE, MAP_SHARED), EINVAL},
        {mapping_of(memfd_of(0, 0), READ_WRITE, MAP_SHARED), EINVAL},
        {mapping_of(memfd_of(PAGE + 1, 0), READ_WRITE, MAP_SHARED), EINVAL},
        {mapping_of(memfd_of(KGC_IOC_MAX_SIZE + PAGE, 0), READ_WRITE, MAP_SHARED), EINVAL},
        {mapping_of(plain, READ_WRITE, MAP_SHARED), EPERM},
        {mapping_of(-1, READ_WRITE, MAP_SHARED | MAP_ANONYMOUS), EPERM},
        {shmat(segment, NULL, 0), EPERM},
        {new_arena(1).file, EPERM},
    };
    REQUIRE(shmctl(segment, IPC_RMID, NULL) == 0);
    for (size_t i = 0; i < LENGTH(cases); i++)
        cr_assert_eq(attach_at(device, cases[i].address), cases[i].error, "case %zu", i);

    struct kgc_ioc_attach_at newer = {KGC_IOC_VERSION + 1, .address = (uintptr_t)mapped};
    struct kgc_ioc_attach_at flagged = {KGC_IOC_VERSION, 1, .address = (uintptr_t)mapped};
    struct kgc_ioc_attach_at padded = {KGC_IOC_VERSION, 0, (uintptr_t)mapped, .reserved[1] = 1};
    REQUIRE(call(device, KGC_IOC_ATTACH_AT, &newer) == EPROTO);
    REQUIRE(call(device, KGC_IOC_ATTACH_AT, &flagged) == EINVAL);
    REQUIRE(call(device, KGC_IOC_ATTACH_AT, &padded) == EINVAL);
    REQUIRE(attach_at(new_arena(1).device, mapped) == EBUSY && fcntl(good, F_GET_SEALS) == 0);
    REQUIRE(attach_at(device, mapped + PAGE - 1) == 0 && fcntl(good, F_GET_SEALS) & F_SEAL_SEAL);
}

static int map_error(int device, size_t pages, int protection, int flags, off_t first)
{
    void *start = mmap(NULL, pages * PAGE, protection, flags, device, first * (off_t)PAGE);
    return start == MAP_FAILED ? errno : 0;
}

Test(arguments, of_mmap_must_be_shared_and_within_the_file)
{
    struct arena arena = new_arena(8);
    REQUIRE(map_error(open_device(), 1, PROT_READ, MAP_SHARED, 0) == ENXIO);
    REQUIRE(map_error(arena.device, 1, PROT_READ, MAP_PRIVATE, 0) == EINVAL);
    REQUIRE(map_error(arena.device, 1, PROT_EXEC, MAP_SHARED, 0) != 0);
    REQUIRE(map_error(arena.device, 9, PROT_READ, MAP_SHARED, 0) == EINVAL);
    REQUIRE(map_error(arena.device, 2, PROT_READ, MAP_SHARED, 7) == EINVAL);
    REQUIRE(map_error(arena.device, 2, PROT_READ, MAP_SHARED, -1) != 0);
    REQUIRE(map_error(arena.device, 1, PROT_READ, MAP_SHARED, 1LL << 32) == EINVAL);
    REQUIRE(map_error(arena.device, 1, PROT_READ, MAP_SHARED, 7) == 0);
}

/* View page 1 shows file page 2, so file page 1 could be punched. */
static void require_refusal(unsigned long command, struct kgc_ioc_batch batch, int error)
{
    static struct arena arena;
    if (!arena.view) {
        arena = new_stamped_arena(8);
        point(&arena, 1, 2);
    }
    if (command == KGC_IOC_COMMIT)
        batch.ticket = hold_one(&arena, 1, KGC_IOC_MAX_TIMEOUT_MS);
    REQUIRE(call(arena.device, command, &batch) == error);
    REQUIRE(commit(&arena, hold_one(&arena, 0, KGC_IOC_MAX_TIMEOUT_MS), NULL, 0) == 0);
    REQUIRE(*word(arena.view, 1) == 3 && *word(arena.file, 1) == 2);
}

Test(arguments, of_a_batch_that_are_bad_change_nothing_and_leave_no_hold)
{
    static struct kgc_ioc_page pages[BATCH + 1] = {{1, 1, 0}};
    uintptr_t array = (uintptr_t)pages;
    for (size_t i = 0; i < LENGTH(batch_calls); i++) {
        unsigned long command = batch_calls[i];
        require_refusal(command, (struct kgc_ioc_batch){array, .count = BATCH + 1}, EINVAL);
        require_refusal(command, (struct kgc_ioc_batch){array, .count = UINT32_MAX}, EINVAL);
        require_refusal(command, (struct kgc_ioc_batch){array, 1, .flags = 1}, EINVAL);
        require_refusal(command, (struct kgc_ioc_batch){array, 1, .reserved[1] = 1}, EINVAL);
        require_refusal(command, (struct kgc_ioc_batch){.count = 1}, EFAULT);
        for (size_t j = 0; j < LENGTH(bad_pages); j++) {
            pages[1] = (struct kgc_ioc_page){bad_pages[j], bad_pages[j], 0};
            require_refusal(command, (struct kgc_ioc_batch){array, .count = 2}, EINVAL);
            pages[1].view = 1;
            if (command != KGC_IOC_HOLD)
                require_refusal(command, (struct kgc_ioc_batch){array, .count = 2}, EINVAL);
        }
    }
    pages[1] = (struct kgc_ioc_page){.view = 5};
    require_refusal(KGC_IOC_COMMIT, (struct kgc_ioc_batch){array, .count = 2}, EINVAL);
    require_refusal(KGC_IOC_HOLD, (struct kgc_ioc_batch){array, .count = 0}, EINVAL);
    require_refusal(KGC_IOC_HOLD,
                    (struct kgc_ioc_batch){array, 1, .timeout_ms = KGC_IOC_MAX_TIMEOUT_MS + 1},
                    EINVAL);
}

Test(arguments, that_cannot_take_the_results_change_nothing_and_leave_no_hold)
{
    static const struct kgc_ioc_page constant = {1, 1, 0};
    struct kgc_ioc_batch batch = {.pages = (uintptr_t)&constant, .count = 1};
    require_refusal(KGC_IOC_HOLD, batch, EFAULT);
    require_refusal(KGC_IOC_PUNCH, batch, EFAULT);

    struct arena arena = new_arena(8);
    struct kgc_ioc_page page = {.view = 1};
    struct kgc_ioc_batch *frozen = (void *)map_aligned(new_memfd(1), 1);
    *frozen = (struct kgc_ioc_batch){(uintptr_t)&page, 1, .timeout_ms = KGC_IOC_MAX_TIMEOUT_MS};
    REQUIRE(mprotect(frozen, PAGE, PROT_READ) == 0);
    REQUIRE(call(arena.device, KGC_IOC_HOLD, frozen) == EFAULT);
    REQUIRE(mprotect(frozen, PAGE, READ_WRITE) == 0);
    frozen->ticket = hold_one(&arena, 1, KGC_IOC_MAX_TIMEOUT_MS);
    page.file = 3;
    *word(arena.file, 3) = 1;
    REQUIRE(mprotect(frozen, PAGE, PROT_READ) == 0);
    REQUIRE(call(arena.device, KGC_IOC_COMMIT, frozen) == EFAULT && *word(arena.view, 1) == 0);
    point(&arena, 1, 2);
}

Test(arguments, of_reset_must_be_a_bounded_range_in_the_file)
{
    struct arena arena = new_stamped_arena(8), large = new_arena(2 * BATCH);
    for (size_t i = 0; i < LENGTH(bad_pages); i++)
        REQUIRE(reset(&arena, bad_pages[i], 2) == EINVAL &&
                reset(&arena, 1, bad_pages[i]) == EINVAL);
    REQUIRE(reset(&arena, 0, 0) == EINVAL && reset(&large, 0, BATCH + 1) == EINVAL);
    REQUIRE(call(arena.device, KGC_IOC_RESET, &(struct kgc_ioc_range){0, 1, 1, 0}) == EINVAL);
    REQUIRE(call(arena.device, KGC_IOC_RESET, &(struct kgc_ioc_range){0, 1, 0, 1}) == EINVAL);
    REQUIRE(allocated_pages(&arena) == 8);
}
