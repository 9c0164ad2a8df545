/* Acts in which kgc has no part. */
#include "subject.h"

#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <unistd.h>

static void await_input(void)
{
    char line;
    mark("waiting");
    REQUIRE(read(STDIN_FILENO, &line, 1) >= 0);
}

/* The kernel touches the second half. */
static void faults(void)
{
    enum { COUNT = 200 };
    char *pages = map_pages(COUNT);
    tell_pages(pages, COUNT);
    int zero = open("/dev/zero", O_RDONLY);
    for (size_t i = 0; i < COUNT / 2; i++) {
        ((volatile char *)pages)[i * PAGE] = 1;
        REQUIRE(read(zero, pages + (COUNT / 2 + i) * PAGE, 1) == 1);
    }
}

static void flood(void)
{
    volatile char *page = map_pages(1);
    for (int i = 0; i < 3000; i++) {
        *page = 1;
        madvise((char *)page, PAGE, MADV_DONTNEED);
    }
}

static struct rusage usage(void)
{
    struct rusage now;
    getrusage(RUSAGE_THREAD, &now);
    return now;
}

static void disk(void)
{
    int file = open(".", O_TMPFILE | O_RDWR, 0600);
    char *page = map_pages(1);
    REQUIRE(file >= 0 && write(file, page, PAGE) == PAGE && fsync(file) == 0);
    posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
    volatile char *mapped = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, file, 0);
    REQUIRE(mapped != MAP_FAILED);
    tell_pages(mapped, 1);
    long before = usage().ru_majflt;
    (void)*mapped;
    tell("major_faults", (uint64_t)(usage().ru_majflt - before));

    before = usage().ru_nvcsw;
    if (fcntl(file, F_SETFL, O_DIRECT) == 0)
        for (int i = 0; i < 100 && usage().ru_nvcsw < before + 3; i++)
            REQUIRE(pread(file, page, PAGE, 0) == PAGE);
    tell("sleeps", (uint64_t)(usage().ru_nvcsw - before));
}

static atomic_ulong *turns;

static void *rival(void *unused)
{
    prctl(PR_SET_NAME, "rival");
    tell("rival", (uint64_t)gettid());
    while (!is_over)
        ++*turns;
    return unused;
}

static void make_turns(void)
{
    stay_on_one_cpu();
    turns = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    REQUIRE(turns != MAP_FAILED);
}

/* The rival can only count while this thread waits for their CPU. */
static void lose_the_cpu(void)
{
    for (int i = 0; i < 4; i++)
        for (unsigned long seen = *turns; *turns == seen;)
            continue;
}

static void behind_thread(void)
{
    make_turns();
    pthread_t thread = start_thread(rival);
    lose_the_cpu();
    end_thread(thread);
}

static void behind_process(void)
{
    make_turns();
    pid_t child = fork();
    REQUIRE(child >= 0);
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        rival(NULL);
    }
    lose_the_cpu();
    kill(child, SIGKILL);
    waitpid(child, NULL, 0);
}

/* Tells of a stretch that the parent surely spends off its CPU, inside that system call. */
static void watch_parent(long call)
{
    char path[64], text[32] = "";
    snprintf(path, sizeof path, "/proc/%d/syscall", getppid());
    for (char *end = text; strtol(text, &end, 10) != call || end == text; usleep(200)) {
        int file = open(path, O_RDONLY);
        REQUIRE(file >= 0 && read(file, text, sizeof text - 1) > 0);
        close(file);
    }
    mark("from");
    usleep(5000);
    mark("until");
}

static pid_t fork_watcher(long call, int signal)
{
    pid_t child = fork();
    REQUIRE(child >= 0);
    if (child == 0) {
        watch_parent(call);
        kill(getppid(), signal);
        _exit(0);
    }
    return child;
}

static void idle(void)
{
    waitpid(fork_watcher(SYS_wait4, 0), NULL, 0);
}

static void stopped(void)
{
    pid_t child = fork_watcher(SYS_kill, SIGCONT);
    kill(getpid(), SIGSTOP);
    waitpid(child, NULL, 0);
}

/* The parent of a vfork sleeps uninterruptibly. */
static void blocked(void)
{
    long child = syscall(SYS_clone, CLONE_VFORK | SIGCHLD, 0, 0, 0, 0);
    REQUIRE(child >= 0);
    if (child == 0) {
        watch_parent(SYS_clone);
        _exit(0);
    }
    waitpid((pid_t)child, NULL, 0);
}

static int timer_at(int flags, long ns)
{
    int timer = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK);
    REQUIRE(timerfd_settime(timer, flags, &(struct itimerspec){.it_value.tv_nsec = ns}, NULL) == 0);
    return timer;
}

/* The timer is due before the machine started. The thread is running when it fires. */
static void old_timer(void)
{
    uint64_t expiries;
    for (int i = 0; i < 20; i++) {
        for (uint64_t since = now_ns(); now_ns() < since + 500000;)
            continue;
        mark("armed");
        for (int timer = timer_at(TFD_TIMER_ABSTIME, 1); read(timer, &expiries, 8) < 0;)
            continue;
    }
}

/* Writing to an eventfd tells all its watchers, with interrupts off. The act sets no timer, and the
 * write is mostly too short for a tick, so this is for the heartbeat to find. */
static void interrupts_off(void)
{
    enum { SIDE = 200 };
    int events[SIDE] = {eventfd(0, 0)};
    for (int i = 1; i < SIDE; i++)
        events[i] = dup(events[0]);
    for (int i = 0; i < SIDE; i++)
        for (int j = 0, watcher = epoll_create1(0); j < SIDE; j++)
            REQUIRE(epoll_ctl(watcher, EPOLL_CTL_ADD, events[j],
                              &(struct epoll_event){.events = EPOLLIN}) == 0);
    for (int i = 0; i < 5; i++) {
        uint64_t from = now_ns();
        REQUIRE(eventfd_write(events[0], 1) == 0);
        mark("until");
        tell("from", from);
    }
}

static void *name_itself(void *unused)
{
    prctl(PR_SET_NAME, "a\"\\\n\033[1m\xc3\xa9\xe2\x82");
    tell("named", (uint64_t)gettid());
    faults();
    return unused;
}

static void odd_name(void)
{
    end_thread(start_thread(name_itself));
}

const struct act kernel_acts[] = {
    {"wait", await_input},
    {"faults", faults},
    {"flood", flood},
    {"disk", disk},
    {"behind_thread", behind_thread},
    {"behind_process", behind_process},
    {"idle", idle},
    {"stopped", stopped},
    {"blocked", blocked},
    {"old_timer", old_timer},
    {"interrupts_off", interrupts_off},
    {"odd_name", odd_name},
    {0},
};
