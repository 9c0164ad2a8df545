/* What the stand-ins add to a system call that does not wait. */
#include "measure.h"

#include <fcntl.h>
#include <unistd.h>

/* kgc does not stand in for this other name of write. */
ssize_t __write(int file, const void *bytes, size_t size);

static int sink;

static void write_directly(size_t count)
{
    while (count-- > 0)
        CHECK(__write(sink, "", 1) == 1);
}

static void write_through_kgc(size_t count)
{
    while (count-- > 0)
        CHECK(write(sink, "", 1) == 1);
}

static void allocate_and_write_directly(size_t count)
{
    while (count-- > 0)
        CHECK(__write(sink, kgc_new_bytes(8), 1) == 1);
}

static void allocate_and_write(size_t count)
{
    while (count-- > 0)
        CHECK(write(sink, kgc_new_bytes(8), 1) == 1);
}

static void write_in_scope(size_t count)
{
    while (count-- > 0) {
        KGC_BLOCKING_SCOPE();
        CHECK(write(sink, "", 1) == 1);
    }
}

/* The difference is small, so the two take turns. */
static void compare(const char *name, void (*loop)(size_t), void (*baseline)(size_t))
{
    enum { TURNS = 31, COUNT = 2000 };
    double bases[TURNS];
    double extras[TURNS];
    for (size_t i = 0; i < TURNS; i++) {
        bases[i] = time_each(baseline, COUNT);
        extras[i] = time_each(loop, COUNT) - bases[i];
    }
    printf("%-44s %6.1f ns more than %.0f ns\n", name, median(extras, TURNS), median(bases, TURNS));
}

void measure_waits(void)
{
    CHECK(kgc_init(NULL) == 0 && (sink = open("/dev/null", O_WRONLY)) >= 0);
    compare("write, on a thread that is not attached", write_through_kgc, write_directly);
    CHECK(kgc_thread_attach() == 0);
    compare("write", write_through_kgc, write_directly);
    compare("write, with an allocation before each", allocate_and_write,
            allocate_and_write_directly);
    compare("write in KGC_BLOCKING_SCOPE", write_in_scope, write_directly);
    CHECK(close(sink) == 0 && kgc_shutdown() == 0);
}
