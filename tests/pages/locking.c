/* mlockall. A mistake could fill tens of gibibytes, so each test first bounds what it can take:
 * with RLIMIT_AS if it keeps the right to lock, and otherwise with RLIMIT_MEMLOCK. */
#include "pages/pages.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SMALL_HEAP "max_heap=64m, "
/* kgc's stacks, tables and threads, beside the heap. */
#define OVERHEAD (6 * MIB)

static size_t locked_bytes(void)
{
    return proc_number("/proc/self/status", "VmLck:") * KIB;
}

static size_t mapped_bytes(void)
{
    return proc_number("/proc/self/status", "VmSize:") * KIB;
}

static bool is_locked(const void *address)
{
    uintptr_t page = (uintptr_t)address / (uintptr_t)getpagesize() * (uintptr_t)getpagesize();
    return syscall(SYS_msync, page, (size_t)1, MS_INVALIDATE) != 0 && errno == EBUSY;
}

static void require_locked(const kgc_ref *roots, size_t count)
{
    for (size_t i = 0; i < count; i++)
        REQUIRE(is_locked(kgc_load(&roots[i])), "Object %zu", i);
}

static void need_privilege(void)
{
    struct rlimit limit;
    REQUIRE(getrlimit(RLIMIT_MEMLOCK, &limit) == 0);
    size_t size = limit.rlim_cur < GIB ? GIB : MIB;
    void *probe = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED, -1, 0);
    if (probe == MAP_FAILED)
        cr_skip_test("this process may lock little memory");
    munmap(probe, size);
    REQUIRE(setrlimit(RLIMIT_AS, &(struct rlimit){3 * GIB, 3 * GIB}) == 0);
}

static void need_limit_of(size_t bytes)
{
    if (setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){bytes, bytes}) != 0)
        cr_skip_test("RLIMIT_MEMLOCK cannot be raised");
}

static void lose_privilege(void)
{
    drop_privileges();
    struct rlimit limit;
    REQUIRE(getrlimit(RLIMIT_MEMLOCK, &limit) == 0);
    REQUIRE(mmap(NULL, limit.rlim_cur + MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED,
                 -1, 0) == MAP_FAILED,
            "The limit does not hold");
}

struct trial {
    int flags;
    bool is_before;
    bool has_privilege;
};

/* It locks between two lots of objects, if not before. All else that it locks is the program. */
static void lock_and_work(const void *argument)
{
    enum { COUNT = 128 };
    const struct trial *trial = argument;
    if (!trial->has_privilege)
        lose_privilege();
    size_t program = mapped_bytes();
    REQUIRE(!trial->is_before || mlockall(trial->flags) == 0, "%s", strerror(errno));
    start_with(trial->has_privilege ? SMALL_HEAP "module=off, workers=2" : "module=off");
    kgc_ref *early = keep_objects(kgc_new_bytes, COUNT);
    kgc_collect();
    REQUIRE(trial->is_before || mlockall(trial->flags) == 0, "%s", kgc_last_error());
    kgc_ref *late = keep_objects(kgc_new_fixed_bytes, COUNT);
    require_locked(early, COUNT);
    require_locked(late, COUNT);
    REQUIRE(is_locked(&program) == !!(trial->flags & MCL_CURRENT));
    REQUIRE(is_locked(malloc(MIB)) || !(trial->flags & MCL_FUTURE));
    size_t most = program + stats_now().heap_bytes / 8 * 9 + OVERHEAD;
    REQUIRE(locked_bytes() < most, "%zu of %zu MiB", locked_bytes() / MIB, most / MIB);
    REQUIRE(resident_bytes() < most, "%zu of %zu MiB", resident_bytes() / MIB, most / MIB);

    size_t locked = locked_bytes();
    size_t resident = resident_bytes();
    drop_objects(early, COUNT);
    drop_objects(late, COUNT);
    COLLECT_UNTIL(locked_bytes() + 8 * MIB < locked && resident_bytes() + 8 * MIB < resident);
    for (size_t i = 0; i < COUNT; i++)
        REQUIRE(is_all(kgc_new_bytes(KEPT_SIZE), KEPT_SIZE, 0));

    REQUIRE(munlockall() == 0);
    check_objects(keep_objects(kgc_new_bytes, 2 * COUNT), 2 * COUNT);
    REQUIRE(locked_bytes() == 0, "%zu KiB", locked_bytes() / KIB);
}

static void try_each_way(bool has_privilege)
{
    static const struct trial trials[] = {{MCL_CURRENT | MCL_FUTURE, true, false},
                                          {MCL_CURRENT | MCL_FUTURE, false, false},
                                          {MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT, true, false},
                                          {MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT, false, false},
                                          {MCL_CURRENT, false, false},
                                          {MCL_FUTURE, false, false}};
    for (size_t i = 0; i < LENGTH(trials); i++)
        pass_with_each_backing(
            lock_and_work, &(struct trial){trials[i].flags, trials[i].is_before, has_privilege});
}

Test(locking, takes_what_is_in_use_and_gives_it_back)
{
    need_privilege();
    try_each_way(true);
}

Test(locking, does_the_same_without_privilege_and_with_the_default_heap)
{
    need_limit_of(mapped_bytes() + 64 * MIB);
    try_each_way(false);
}

/* As a raw system call, so kgc has to find out for itself. */
static void fill_to_the_limit(const void *unused)
{
    (void)unused;
    enum { MOST = 8 * MIB / KEPT_SIZE };
    lose_privilege();
    REQUIRE(syscall(SYS_mlockall, MCL_FUTURE) == 0);
    start_with("");
    churn(32 * MIB);
    kgc_ref *roots = new_roots(MOST);
    size_t count = 0;
    for (void *object = NULL; count < MOST && (object = kgc_new_bytes(KEPT_SIZE)); count++)
        kgc_store(&roots[count], object);
    REQUIRE(count > MOST / 8 && count < MOST && errno == ENOMEM, "%zu objects", count);
    REQUIRE(strstr(kgc_last_error(), "RLIMIT_MEMLOCK is 8 MiB"), "%s", kgc_last_error());
    require_locked(roots, count);
    drop_objects(roots, count);
    churn(8 * MIB);
}

Test(locking, makes_allocation_fail_at_the_limit_and_name_it)
{
    need_limit_of(8 * MIB);
    pass_with_each_backing(fill_to_the_limit, NULL);
}

static void start_with_no_room(const void *unused)
{
    (void)unused;
    lose_privilege();
    REQUIRE(setrlimit(RLIMIT_AS, &(struct rlimit){3 * GIB, 3 * GIB}) == 0);
    REQUIRE(mlockall(MCL_FUTURE) == 0);
    free(malloc(64 * KIB)); /* so that the message has room */
    while (mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED) {
    }
    REQUIRE(kgc_init(SMALL_HEAP) < 0);
    REQUIRE(strstr(kgc_last_error(), "RLIMIT_MEMLOCK") && !strstr(kgc_last_error(), "RLIMIT_AS"),
            "%s", kgc_last_error());
}

Test(locking, that_leaves_no_room_to_start_is_not_blamed_on_another_limit)
{
    need_limit_of(MIB);
    pass_in_child(start_with_no_room, NULL, "child");
}

static void lock_too_much(const void *unused)
{
    (void)unused;
    lose_privilege();
    start_with("");
    kgc_ref *roots = keep_objects(kgc_new_bytes, 16 * MIB / KEPT_SIZE);
    REQUIRE(mlockall(MCL_CURRENT | MCL_FUTURE) == -1 && errno == ENOMEM);
    REQUIRE(strstr(kgc_last_error(), "RLIMIT_MEMLOCK is 8 MiB"), "%s", kgc_last_error());
    REQUIRE(mlockall(0) == -1 && errno == EINVAL);
    REQUIRE(mlockall(MCL_ONFAULT) == -1 && errno == EINVAL);
    REQUIRE(mlockall(MCL_CURRENT | 64) == -1 && errno == EINVAL);
    REQUIRE(setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){0, 0}) == 0);
    REQUIRE(mlockall(MCL_CURRENT) == -1 && errno == EPERM);
    keep_objects(kgc_new_bytes, 4 * MIB / KEPT_SIZE);
    check_objects(roots, 16 * MIB / KEPT_SIZE);
    REQUIRE(locked_bytes() == 0);
}

Test(locking, that_is_refused_changes_nothing)
{
    need_limit_of(8 * MIB);
    pass_with_each_backing(lock_too_much, NULL);
}

static void work_in_child(const void *roots)
{
    check_objects(roots, 16);
    keep_objects(kgc_new_bytes, 8 * MIB / KEPT_SIZE);
    kgc_collect();
    REQUIRE(locked_bytes() == 0);
}

static void fork_while_locked(const void *unused)
{
    (void)unused;
    start_with(SMALL_HEAP);
    kgc_ref *roots = keep_objects(kgc_new_bytes, 16);
    REQUIRE(mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
    pass_in_child(work_in_child, roots, "grandchild");
    require_locked(roots, 16);
    REQUIRE(kgc_shutdown() == 0);
    start_with(SMALL_HEAP);
    require_locked(keep_objects(kgc_new_bytes, 16), 16);
}

Test(locking, outlasts_fork_and_a_restart_but_does_not_reach_the_child)
{
    need_privilege();
    pass_with_each_backing(fork_while_locked, NULL);
}

Test(locking, follows_anonymous_chunks_that_move)
{
    need_privilege();
    start_kgc(SMALL_HEAP "backing=anonymous, " HOSTILE);
    need_assist("remap");
    REQUIRE(mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
    struct population objects = populate(kgc_new_bytes, 9 * MIB, 9 * MIB, 9 * MIB, 1);
    wipe_stack();
    COLLECT_UNTIL(stats_now().remapped_bytes >= 12 * MIB);
    check_population(&objects);
    char *large = kgc_load(objects.roots);
    for (size_t at = 0; at < 9 * MIB; at += MIB)
        cr_assert(is_locked(large + at));
}

Test(locking, follows_objects_that_are_relocated_or_resized)
{
    need_privilege();
    need_kernel_faults();
    start_kgc(SMALL_HEAP HOSTILE);
    REQUIRE(mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
    struct population objects = populate_with_spans(6 * MIB);
    COLLECT_UNTIL(stats_now().relocated_bytes > 6 * MIB);
    check_population(&objects);
    require_locked(objects.roots, objects.count);
    char *large = kgc_resize(new_patterned(9 * MIB, 1), 18 * MIB);
    cr_assert(large && has_pattern(large, 9 * MIB, 1) && stats_now().remapped_bytes);
    for (size_t at = 0; at < 18 * MIB; at += MIB)
        cr_assert(is_locked(large + at));
    cr_assert(munlockall() == 0 && locked_bytes() == 0);
}

Test(locking, follows_pages_that_are_merged_and_does_not_fill_their_holes)
{
    need_privilege();
    need_kernel_faults();
    start_kgc(SMALL_HEAP "module=off");
    REQUIRE(mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
    struct population objects = populate_sparsely_fixed(16 * MIB);
    COLLECT_UNTIL(stats_now().merged_bytes > 4 * MIB);
    require_locked(objects.roots, objects.count);
    size_t bytes = memfd_bytes();
    REQUIRE(mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
    cr_assert_lt(memfd_bytes(), bytes + 4 * MIB);
    check_population(&objects);
}

static void *lock_again_and_again(void *is_done)
{
    for (int i = 0; i < 10; i++)
        REQUIRE(mlockall(MCL_CURRENT | (i % 2 ? MCL_FUTURE : 0)) == 0 && munlockall() == 0);
    *(atomic_bool *)is_done = true;
    return NULL;
}

static void work_beside_locking(const void *unused)
{
    (void)unused;
    start_with(SMALL_HEAP "release_delay=0, " HOSTILE);
    struct item *list = new_list(10000);
    atomic_bool is_done = false;
    pthread_t thread = start_thread(lock_again_and_again, &is_done);
    while (!is_done) {
        REQUIRE(is_all(kgc_new_bytes(3 * MIB), 3 * MIB, 0));
        churn(MIB);
    }
    join_thread(thread);
    check_list(list, 10000);
    REQUIRE(locked_bytes() == 0);
}

Test(locking, can_come_and_go_while_another_thread_allocates)
{
    need_privilege();
    pass_with_each_backing(work_beside_locking, NULL);
}
