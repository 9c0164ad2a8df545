/* Jobs on the thread that has kgc's descriptors. */
#include "os/descriptors.h"

#include "os/memfd.h"
#include "os/report.h"
#include "os/table_copy.h"
#include "support/process.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

static void complain(void *unused)
{
    (void)unused;
    warn("first");
    warn("second");
    errno = EXDEV;
}

Test(jobs, give_their_messages_to_the_programs_stderr_and_their_errno_to_the_caller)
{
    cr_assert_eq(descriptors_open(), 0);
    char printed[64];
    begin_capture();
    with_descriptors(complain, NULL);
    int error = errno;
    end_capture(printed, sizeof printed);
    cr_assert_str_eq(printed, "kgc: first\nkgc: second\n");
    cr_assert_eq(error, EXDEV);
}

static void write_astray(void *file)
{
    REQUIRE(write(((struct memfd *)file)->descriptor, "x", 1) < 0);
}

Test(jobs, cannot_write_to_a_memfd_by_its_number)
{
    struct memfd file;
    cr_assert(descriptors_open() == 0 && memfd_open(&file, "test", MIB) == 0);
    cr_assert_gt(file.descriptor, STDERR_FILENO);
    with_descriptors(write_astray, &file);
}

static void close_file(void *file)
{
    REQUIRE(close(*(int *)file) == 0);
}

Test(jobs, on_a_copy_of_the_table_leave_the_programs_alone)
{
    int file = memfd_create("test", 0);
    if (!with_table_copy((unsigned)file + 1, close_file, &file))
        cr_skip_test("an emulator refuses the thread");
    cr_assert(with_table_copy(ALL_DESCRIPTORS, close_file, &file));
    cr_assert_geq(fcntl(file, F_GETFD), 0);
}
