/* Each system call that the assists use fails in turn, and nothing may be lost. */
#include "faults.h"

#include "support/kernel.h"
#include "support/objects.h"

#define OPTIONS "max_heap=64m, " HOSTILE

static void need_io_uring(void)
{
    if (!kernel_gives_io_uring())
        cr_skip_test("the kernel refuses io_uring");
}

Test(faults, nothing_is_lost_when_a_device_cannot_be_opened)
{
    fail_in_turn(OPEN, EMFILE, OPTIONS);
}

Test(faults, nothing_is_lost_when_userfaultfd_fails)
{
    fail_in_turn(USERFAULTFD, EPERM, OPTIONS);
}

Test(faults, nothing_is_lost_when_an_ioctl_of_userfaultfd_fails)
{
    need_user_faults();
    fail_in_turn(USERFAULT_IOCTL, ENOMEM, OPTIONS);
}

Test(faults, nothing_is_lost_when_an_ioctl_of_userfaultfd_must_be_made_again)
{
    need_user_faults();
    fail_in_turn(USERFAULT_IOCTL, EAGAIN, OPTIONS);
}

Test(faults, nothing_is_lost_when_page_faults_cannot_be_read)
{
    need_kernel_faults();
    fail_in_turn(READ, EIO, OPTIONS);
}

Test(faults, nothing_is_lost_when_an_ioctl_of_the_module_fails)
{
    if (!kernel_gives_module())
        cr_skip_test("this process cannot open /dev/kgc");
    fail_in_turn(MODULE_IOCTL, ENOMEM, OPTIONS);
}

Test(faults, nothing_is_lost_when_heap_pages_cannot_be_mapped)
{
    fail_in_turn(MAP_FILE_PAGES, ENOMEM, OPTIONS);
}

Test(faults, nothing_is_lost_when_tables_cannot_be_mapped)
{
    fail_in_turn(MAP_ANONYMOUS_PAGES, ENOMEM, OPTIONS);
}

Test(faults, nothing_is_lost_when_madvise_fails)
{
    fail_in_turn(MADVISE, ENOMEM, OPTIONS);
}

Test(faults, nothing_is_lost_when_madvise_fails_on_anonymous_memory)
{
    fail_in_turn(MADVISE, ENOMEM, OPTIONS ", backing=anonymous");
}

Test(faults, nothing_is_lost_when_anonymous_pages_cannot_be_allocated)
{
    fail_in_turn(ALLOCATE, ENOMEM, OPTIONS ", backing=anonymous");
}

Test(faults, nothing_is_lost_when_pages_cannot_be_allocated)
{
    fail_in_turn(ALLOCATE, ENOSPC, OPTIONS);
}

Test(faults, nothing_is_lost_when_a_hole_cannot_be_punched)
{
    fail_in_turn(PUNCH, EPERM, OPTIONS ", io_uring=off");
}

Test(faults, nothing_is_lost_when_io_uring_setup_fails)
{
    fail_in_turn(RING_SETUP, ENOMEM, OPTIONS);
}

Test(faults, nothing_is_lost_when_io_uring_enter_fails)
{
    need_io_uring();
    fail_in_turn(RING_ENTER, EPERM, OPTIONS);
}

Test(faults, nothing_is_lost_when_an_operation_of_io_uring_fails)
{
    need_io_uring();
    fail_in_turn(RING_OPERATION, EINVAL, OPTIONS);
}
