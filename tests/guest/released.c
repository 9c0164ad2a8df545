/* Version 1 of the ioctls, as release 0.1 declared and used them. Its header comes first, and so
 * keeps today's out. */
#include "compat/0.1/kgc/ioctl.h"

#include "guest/arena.h"

#include <criterion/criterion.h>

#ifdef KGC_IOC_ATTACH_AT
#error "This is not the released header."
#endif

Test(released, calls_attach_merge_and_release_as_they_did)
{
    struct arena arena = {new_memfd(CHUNK_PAGES), open_device(), .pages = CHUNK_PAGES};
    struct kgc_ioc_info info;
    REQUIRE(call(arena.device, KGC_IOC_INFO, &info) == 0);
    REQUIRE(info.version == KGC_IOC_VERSION && info.max_pages >= KGC_IOC_MAX_PAGES);
    arena.file = map_aligned(arena.memfd, CHUNK_PAGES);
    struct kgc_ioc_attach request = {.version = KGC_IOC_VERSION, .memfd = arena.memfd};
    REQUIRE(call(arena.device, KGC_IOC_ATTACH, &request) == 0);
    arena.view = map_aligned(arena.device, CHUNK_PAGES);
    REQUIRE(fallocate(arena.memfd, 0, 0, CHUNK_PAGES * PAGE) == 0);
    word(arena.view, 1)[0] = 1;
    word(arena.view, 2)[1] = 2;
    settle_pages();

    struct kgc_ioc_page page = {.view = 1};
    struct kgc_ioc_batch batch = {.pages = (uintptr_t)&page, .count = 1};
    batch.timeout_ms = KGC_IOC_MAX_TIMEOUT_MS;
    REQUIRE(call(arena.device, KGC_IOC_HOLD, &batch) == 0 && page.file == 1 && !page.status);
    word(arena.file, 2)[0] = word(arena.file, 1)[0];
    page.file = 2;
    REQUIRE(call(arena.device, KGC_IOC_COMMIT, &batch) == 0 && batch.waiters == 0);
    page.file = 1;
    REQUIRE(call(arena.device, KGC_IOC_PUNCH, &batch) == 0 && !page.status);
    REQUIRE(word(arena.view, 1)[0] == 1 && word(arena.view, 1)[1] == 2);
    REQUIRE(allocated_pages(&arena) == CHUNK_PAGES - 1);

    REQUIRE(mremap(arena.view, 0, PAGE, MREMAP_MAYMOVE) == MAP_FAILED);
    pid_t child = fork();
    if (child == 0)
        _exit((int)*word(arena.view, 1));
    REQUIRE(status_of(child) == 128 + SIGSEGV);

    REQUIRE(call(arena.device, KGC_IOC_RESET, &(struct kgc_ioc_range){.count = CHUNK_PAGES}) == 0);
    REQUIRE(allocated_pages(&arena) == 0 && *word(arena.view, 1) == 0);
}
