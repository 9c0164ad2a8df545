/* Fails system calls at random, through the wrappers of tests/faults. */
#include "soak.h"

#include "faults/faults.h"

#include <sys/prctl.h>

struct ledger *ledger;
atomic_size_t failures;

static _Thread_local size_t own_failures;
static _Thread_local bool is_spared;
/* The thread kgc-files makes the calls on descriptors for all the others. */
static atomic_size_t file_failures, spared_threads;

static atomic_uint failing_calls, fail_one_in;
static _Atomic uint64_t draws;
static atomic_size_t refusals; /* of memory */

static const int errors[CALLS] = {
    [OPEN] = EMFILE,          [USERFAULTFD] = EPERM, [USERFAULT_IOCTL] = ENOMEM,
    [MODULE_IOCTL] = ENOMEM,  [READ] = EIO,          [MAP_FILE_PAGES] = ENOMEM,
    [MADVISE] = ENOMEM,       [ALLOCATE] = ENOSPC,   [MAP_ANONYMOUS_PAGES] = ENOMEM,
    [PUNCH] = EPERM,          [RING_SETUP] = ENOMEM, [RING_ENTER] = EPERM,
    [RING_OPERATION] = EINVAL};

static bool has_name_prefix(const char *prefix)
{
    char name[16] = "";
    prctl(PR_GET_NAME, name);
    return strncmp(name, prefix, strlen(prefix)) == 0;
}

bool should_fail(enum call call, unsigned variant)
{
    (void)variant;
    if (is_spared || !(failing_calls >> call & 1))
        return false;
    uint64_t random = draws++;
    if (random_below(&random, fail_one_in))
        return false;
    /* The workloads cannot go on without a handle, a pin or a fiber's stack. */
    if (call == MAP_ANONYMOUS_PAGES && !has_name_prefix("kgc-"))
        return false;
    bool is_for_others = has_name_prefix("kgc-files");
    if (is_for_others && spared_threads)
        return false;
    file_failures += is_for_others;
    failures++;
    own_failures++;
    refusals += call == ALLOCATE || call == MAP_ANONYMOUS_PAGES;
    errno = call == USERFAULT_IOCTL && random_below(&random, 2) ? EAGAIN : errors[call];
    return true;
}

size_t failures_for_this_thread(void)
{
    return own_failures + file_failures;
}

void spare_this_thread(bool spares)
{
    spared_threads += (size_t)spares - (size_t)is_spared;
    is_spared = spares;
}

bool retry_if_refused(size_t size, void *unused)
{
    (void)size, (void)unused;
    static _Thread_local size_t seen;
    size_t before = seen;
    seen = refusals;
    return seen != before;
}

void begin_failures(const struct plan *plan, uint64_t seed)
{
    /* The wrappers look for these two calls only if the ledger names them. */
    static struct ledger own_ledger;
    own_ledger.fault.call = plan->failing_calls >> READ & 1 ? READ : USERFAULTFD;
    ledger = plan->failing_calls & (1 << READ | 1 << USERFAULTFD) ? &own_ledger : NULL;
    draws = random_next(&seed);
    fail_one_in = plan->fail_one_in;
    failing_calls = plan->failing_calls;
}

void end_failures(void)
{
    failing_calls = 0;
    ledger = NULL;
}
