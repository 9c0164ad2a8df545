/* The variants of tests/waits/run's main program. */
#include <dlfcn.h>
#include <stdlib.h>
#include <unistd.h>

int run_checks(int count, char **arguments);

#ifdef DEFINES_A_WAIT
static _Atomic int own_calls;

unsigned sleep(unsigned seconds)
{
    own_calls++;
    return (unsigned)usleep(seconds * 1000000);
}
#endif

int main(int count, char **arguments)
{
#if defined(PLUGIN)
    void *plugin = dlopen(PLUGIN, RTLD_LAZY);
    __typeof__(run_checks) *run = plugin ? dlsym(plugin, "run_checks") : NULL;
    return run ? run(count, arguments) : 2;
#elif defined(DEFINES_A_WAIT)
    return run_checks(count, arguments) || !own_calls;
#else
    return run_checks(count, arguments);
#endif
}
