/* Runs the checks. With no argument, it makes a mistake that only a sanitizer's `read` can see. */
#include "subject.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

int main(int count, char **arguments)
{
    if (count > 1)
        return run_checks(count, arguments);
    new_object();
    char *volatile freed = malloc(8);
    free(freed);
    return read(open("/dev/zero", O_RDONLY), freed, 8) != 8; /* NOLINT(*-unix.Malloc) */
}
