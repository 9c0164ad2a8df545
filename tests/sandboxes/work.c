#include "sandboxes/work.h"

#include <limits.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

void *do_nothing(void *unused)
{
    return unused;
}

static void ignore_object(void *object, void *data)
{
    (void)object, (void)data;
}

static void *drop_finalized_object(void *unused)
{
    REQUIRE(kgc_add_finalizer(kgc_new_bytes(8), ignore_object, NULL));
    return unused;
}

void work(void)
{
    struct population spans = populate_with_spans(MIB);
    struct population fixed = populate_sparsely_fixed(MIB / 2);
    void **plain = kgc_new_plain(8);
    REQUIRE(plain && (*plain = kgc_new_plain(8)) && kgc_finalizer_fd() >= 0);
    run_in_thread(drop_finalized_object, NULL);
    struct population large = populate(kgc_new_bytes, 3 * MIB, 3 * MIB, 12 * MIB, 1);
    kgc_collect();
    check_population(&spans);
    check_population(&fixed);
    depopulate(&spans);
    depopulate(&fixed);
    depopulate(&large);
    kgc_collect();
    kgc_run_finalizers(SIZE_MAX);
    kgc_keep_alive(plain);
}

void exec_subject(const char *linking, const char *call)
{
    char self[PATH_MAX] = "";
    char subject[PATH_MAX + 32];
    REQUIRE(readlink("/proc/self/exe", self, sizeof self - 1) > 0);
    *strrchr(self, '/') = '\0';
    (void)snprintf(subject, sizeof subject, "%s/sandboxes/%s", self, linking);
    execl(subject, subject, call, NULL);
    fail_at(__FILE__, __LINE__, "execl", " %s: %s", subject, strerror(errno));
}

static unsigned assists_of_subject(const struct outcome *outcome, const char *label)
{
    REQUIRE(WIFEXITED(outcome->status) && (WEXITSTATUS(outcome->status) & SUBJECT_PASSED),
            "%s: status %#x: %s", label, outcome->status, outcome->errors);
    return (unsigned)WEXITSTATUS(outcome->status) - SUBJECT_PASSED;
}

void require_subject_kept(const struct outcome *outcome, unsigned assists, const char *label)
{
    unsigned kept = assists_of_subject(outcome, label);
    REQUIRE(kept == assists, "%s: the assists are %#x, not %#x", label, kept, assists);
}

static void exec_plainly(const void *unused)
{
    (void)unused;
    exec_subject("dynamic", "none");
}

unsigned assists_without_sandbox(void)
{
    struct outcome outcome = run_in_child(exec_plainly, NULL);
    return assists_of_subject(&outcome, "without a sandbox");
}

void need_clone3(void)
{
#if defined(__x86_64__) ? __GLIBC_PREREQ(2, 34) : __GLIBC_PREREQ(2, 38)
    if (syscall(SYS_clone3, NULL, 0) < 0 && errno == EINVAL)
        return;
#endif
    cr_skip_test("threads are not made with clone3 here");
}
