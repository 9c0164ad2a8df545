/* Linked into every Criterion binary. It makes up for two things that Criterion 2.4 lacks. */
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

__attribute__((unused)) static void give_up(int number)
{
    static const char message[] = "The test hangs, or needs a larger KGC_TEST_TIMEOUT.\n";
    (void)number;
    (void)!write(STDERR_FILENO, message, sizeof message - 1);
    abort();
}

static unsigned seconds_from(const char *name, unsigned otherwise)
{
    const char *text = getenv(name);
    return text ? (unsigned)strtoul(text, NULL, 10) : otherwise;
}

/* Criterion loses time limits when tests run in parallel. BXFI_MAP marks a test's own process. */
__attribute__((constructor)) static void limit_time(void)
{
    if (!getenv("BXFI_MAP"))
        return;
#ifndef __SANITIZE_THREAD__ /* which would hold the signal back from a blocked thread */
    signal(SIGALRM, give_up);
#endif
    alarm(seconds_from("KGC_TEST_TIMEOUT", 120 + seconds_from("KGC_TEST_SECONDS", 0)));
}

#ifdef __SANITIZE_THREAD__
/* Criterion maps its arenas at 0x200000000000 + 16 MiB * rand_r(), which is nearly always memory
 * that ThreadSanitizer keeps for itself. This steers them to just below the executable. */
int rand_r(unsigned *seed)
{
    static int calls;
    (void)seed;
    return (int)((0x550000000000 - 0x200000000000) >> 24) + calls++ % 4096;
}
#endif
