/* A filter that comes after kgc has last looked, and before it enters the ring. */
#include "sandboxes/filters.h"
#include "sandboxes/work.h"

static atomic_bool should_linger, is_about_to_enter, has_filter;

int real_submit(void *ring, unsigned count) __asm__("__real_io_uring_submit_and_wait");
int wrap_submit(void *ring, unsigned count) __asm__("__wrap_io_uring_submit_and_wait");

/* The filter must not come meanwhile, so this wait always runs out. */
int wrap_submit(void *ring, unsigned count)
{
    if (atomic_exchange(&should_linger, false)) {
        is_about_to_enter = true;
        for (int i = 0; i < 100 && !has_filter; i++)
            sleep_ms(1);
    }
    return real_submit(ring, count);
}

static void *install_at_worst_moment(void *unused)
{
    AWAIT(is_about_to_enter);
    answer_call(SYS_io_uring_enter, SECCOMP_RET_KILL_PROCESS);
    has_filter = true;
    return unused;
}

static void work_beside_installer(const void *unused)
{
    (void)unused;
    start_kgc("max_heap=128m, module=off, startup=eager");
    should_linger = true;
    pthread_t installer = start_thread(install_at_worst_moment, NULL);
    work();
    join_thread(installer);
    work();
    REQUIRE(!uses_assist("io_uring"));
}

Test(ring, makes_a_filter_wait_until_it_has_been_entered)
{
    if (!(assists_without_sandbox() & USES_IO_URING))
        cr_skip_test("the kernel refuses io_uring");
    pass_in_child(work_beside_installer, NULL, "child");
}
