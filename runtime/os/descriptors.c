#include "os/descriptors.h"

#include "os/memory.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

unsigned standard_descriptors_hold(void)
{
    unsigned stand_ins = 0;
    for (;;) {
        int file = (int)syscall(SYS_openat, AT_FDCWD, "/", O_PATH | O_CLOEXEC);
        if (file < 0 || file > STDERR_FILENO) {
            os_close_file(file);
            return stand_ins;
        }
        stand_ins |= 1U << file;
    }
}

void standard_descriptors_release(unsigned stand_ins)
{
    for (int file = 0; file <= STDERR_FILENO; file++) {
        if (stand_ins >> file & 1)
            os_close_file(file);
    }
}
