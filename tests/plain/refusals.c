/* Each system call of write tracking fails, at each of its uses in a cycle. */
#include "stage.h"

#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

enum call { NO_CALL, USERFAULTFD, API, OPEN, REGISTER, PROTECT, SCAN, UNREGISTER, CALLS };

static _Atomic enum call failing;
static atomic_int uses_before_failure;
static atomic_bool refuses_all_registering;
static atomic_uint uses[CALLS];

static bool fails(enum call call)
{
    uses[call]++;
    bool is_chosen = call != NO_CALL && call == failing && uses_before_failure-- == 0;
    if (!is_chosen && !(call == REGISTER && refuses_all_registering))
        return false;
    errno = ENOMEM;
    return true;
}

static enum call call_for(unsigned long request)
{
    switch (request) {
    case UFFDIO_API:
        return API;
    case UFFDIO_REGISTER:
        return REGISTER;
    case UFFDIO_WRITEPROTECT:
        return PROTECT;
    case UFFDIO_UNREGISTER:
        return UNREGISTER;
    default:
        return _IOC_TYPE(request) == 'f' && _IOC_NR(request) == 16 ? SCAN : NO_CALL;
    }
}

int __real_ioctl(int file, unsigned long request, void *argument);
int __wrap_ioctl(int file, unsigned long request, void *argument);
int __real_open(const char *path, int flags, mode_t mode);
int __wrap_open(const char *path, int flags, mode_t mode);
long __real_syscall(long number, long a, long b, long c, long d, long e, long f);
long __wrap_syscall(long number, long a, long b, long c, long d, long e, long f);

/* A scan fails at its worst: after it has protected the pages that it does not report. */
int __wrap_ioctl(int file, unsigned long request, void *argument)
{
    enum call call = call_for(request);
    if (call != SCAN)
        return fails(call) ? -1 : __real_ioctl(file, request, argument);
    int result = __real_ioctl(file, request, argument);
    return fails(SCAN) ? -1 : result;
}

int __wrap_open(const char *path, int flags, mode_t mode)
{
    return strstr(path, "/pagemap") && fails(OPEN) ? -1 : __real_open(path, flags, mode);
}

long __wrap_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    return number == SYS_userfaultfd && fails(USERFAULTFD)
               ? -1
               : __real_syscall(number, a, b, c, d, e, f);
}

static void ***holders;

static void make_holder(void)
{
    holders[0] = new_plain(64);
}

static void make_new_holder(void)
{
    holders[1] = new_plain(1000);
}

static size_t chosen_holder;

static void put(void)
{
    *holders[chosen_holder] = take_victim();
}

static void check(void)
{
    check_victim(*holders[chosen_holder]);
}

/* Returns false if the cycle did not use the call that often. */
static bool play_with_failure(enum call call, int use, enum moment moment, const char *name)
{
    kgc_collect();
    REQUIRE(uses_assist("write_tracking"), "The next cycle did not try again");
    /* The userfaultfd is kept until a refusal. */
    refuses_all_registering = call == USERFAULTFD || call == API;
    kgc_collect();
    set_scene(&(struct scene){make_holder, make_new_holder, put, check}, moment);
    refuses_all_registering = false;
    uses_before_failure = use;
    failing = call;
    play_scene(KGC_CYCLE_MAJOR);
    failing = NO_CALL;
    if (uses_before_failure >= 0)
        return false;
    kgc_assist assist = assist_named("write_tracking");
    REQUIRE(!assist.in_use && strstr(assist.detail, name) &&
                strstr(assist.detail, strerror(ENOMEM)),
            "%s", assist.detail);
    return true;
}

static void fail_each_use(enum call call, const char *name)
{
    is_tracking = true;
    start_plain("merge=off");
    holders = (void ***)new_plain_roots(2);
    for (enum moment moment = WHEN_FIRST_DRY; moment < MOMENTS; moment++) {
        chosen_holder = moment == AFTER_A_PASS;
        int use = 0;
        while (play_with_failure(call, use, moment, name))
            use++;
        cr_assert_gt(use, 0, "No cycle made the call");
    }
}

Test(refusals, of_userfaultfd_lose_nothing)
{
    fail_each_use(USERFAULTFD, "userfaultfd");
}

Test(refusals, of_asynchronous_protection_lose_nothing)
{
    fail_each_use(API, "asynchronous");
}

Test(refusals, to_open_the_page_map_lose_nothing)
{
    fail_each_use(OPEN, "pagemap");
}

Test(refusals, to_register_lose_nothing)
{
    fail_each_use(REGISTER, "UFFDIO_REGISTER");
}

Test(refusals, to_protect_lose_nothing)
{
    fail_each_use(PROTECT, "UFFDIO_WRITEPROTECT");
}

Test(refusals, to_scan_lose_nothing)
{
    fail_each_use(SCAN, "PAGEMAP_SCAN");
}

Test(refusals, to_unregister_lose_nothing)
{
    is_tracking = true;
    start_plain("merge=on, module=off");
    need_assist("userfaultfd");
    enum { KEPT = 2000, SIZE = 400 };
    void **kept = new_plain_roots(KEPT);
    uint64_t random = 1;
    kgc_disable_cycles();
    for (size_t i = 0; i < KEPT; i += !random_below(&random, 10))
        fill_pattern(kept[i] = new_plain(SIZE), SIZE, i);
    kgc_enable_cycles();
    failing = UNREGISTER;
    COLLECT_UNTIL(uses_before_failure < 0 && stats_now().added_mappings > 0);
    for (size_t i = 0; i < KEPT; i++)
        cr_assert(has_pattern(kept[i], SIZE, i));
}

static unsigned all_uses(void)
{
    unsigned sum = 0;
    for (enum call call = USERFAULTFD; call < CALLS; call++)
        sum += uses[call];
    return sum;
}

TestBothWays(tracking, makes_no_system_call_unless_it_is_on_and_needed)
{
    start_plain("userfaultfd=off");
    unsigned before = all_uses();
    kgc_store(new_roots(1), kgc_new_fixed_refs(8));
    kgc_collect();
    run_cycle(KGC_CYCLE_MINOR);
    cr_assert_eq(all_uses(), before);
    *new_plain_roots(1) = new_victim();
    kgc_collect();
    cr_assert_eq(all_uses() > before, is_tracking);
}

static long faults_in_making_garbage(size_t bytes)
{
    struct rusage before;
    struct rusage after;
    getrusage(RUSAGE_THREAD, &before);
    for (size_t made = 0; made < bytes; made += 1000)
        kgc_keep_alive(new_plain(1000));
    getrusage(RUSAGE_THREAD, &after);
    return after.ru_minflt - before.ru_minflt;
}

Test(tracking, leaves_the_pages_of_garbage_open)
{
    is_tracking = true;
    start_plain("merge=off, min_heap=64m, release_delay=never");
    long first = faults_in_making_garbage(8 * MIB);
    run_cycle(KGC_CYCLE_MAJOR);
    cr_assert_lt(faults_in_making_garbage(6 * MIB), first / 8);
}
