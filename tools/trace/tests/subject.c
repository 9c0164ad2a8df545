#include "subject.h"

#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

atomic_bool is_over;

/* For the subject that has no kgc. */
__attribute__((weak)) const struct act collector_acts[1] = {{0}};

uint64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

void tell(const char *name, uint64_t value)
{
    dprintf(STDOUT_FILENO, "%s %lu\n", name, value);
}

void mark(const char *name)
{
    tell(name, now_ns());
}

char *map_pages(size_t count)
{
    char *pages =
        mmap(NULL, count * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(pages != MAP_FAILED);
    madvise(pages, count * PAGE, MADV_NOHUGEPAGE);
    return pages;
}

void tell_pages(const volatile char *pages, size_t count)
{
    mark("mapped_at");
    tell("pages", (uintptr_t)pages);
    tell("count", count);
}

void stay_on_one_cpu(void)
{
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(sched_getcpu(), &cpus);
    REQUIRE(sched_setaffinity(0, sizeof cpus, &cpus) == 0);
}

pthread_t start_thread(void *(*body)(void *))
{
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, body, NULL) == 0);
    return thread;
}

void end_thread(pthread_t thread)
{
    is_over = true;
    pthread_join(thread, NULL);
    is_over = false;
}

static bool perform(const struct act *acts, const char *name)
{
    for (; acts->name; acts++) {
        if (strcmp(acts->name, name) == 0) {
            acts->run();
            return true;
        }
    }
    return false;
}

int main(int count, char **arguments)
{
    tell("pid", (uint64_t)getpid());
    for (int i = 1; i < count; i++)
        REQUIRE(perform(collector_acts, arguments[i]) || perform(kernel_acts, arguments[i]));
    return 0;
}
