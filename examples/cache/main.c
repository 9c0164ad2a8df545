/* kgc-cache: a server for memcached's text protocol, with its items on the kgc heap.
 * docs/cache.md is its manual, and says in which order to read these files. */
#include "clock.h"
#include "daemon.h"
#include "housekeeper.h"
#include "listener.h"
#include "settings.h"
#include "shard.h"
#include "workers.h"

#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <sys/signalfd.h>

/* Threads inherit the mask, so this comes before any starts. */
static int catch_stop_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    int descriptor = signalfd(-1, &signals, SFD_CLOEXEC);
    if (descriptor < 0)
        err(1, "cannot catch signals");
    return descriptor;
}

/* -m bounds the live items. Garbage needs room beside them until a cycle frees it. Huge pages stall
 * threads on some hosts (docs/tuning.md), and system calls dwarf the TLB misses that they save. */
static void start_collector(void)
{
    size_t items = settings.memory_limit, slack = (16 << 20) + 4 * settings.largest_value;
    char options[200];
    /* A server should learn that it may not have threads before it takes its first request. */
    snprintf(options, sizeof options,
             "soft_max_heap=%zu, max_heap=%zu, huge_pages=off, startup=eager",
             items + items / 2 + slack, 2 * (items + slack));
    if (kgc_init(options) != 0)
        errx(1, "the collector did not start");
}

int main(int argc, char **argv)
{
    read_command_line(argc, argv);
    settings.started_ms = now_ms();
    listener_open();
    daemon_prepare();
    int stop = catch_stop_signals();

    start_collector();
    int error = shards_create(settings.memory_limit);
    if (error)
        errx(1, "cannot make the table: %s", strerror(-error));
    /* This thread only accepts from here on, so cycles need not ask it for roots. */
    kgc_thread_detach();

    workers_start();
    housekeeper_start();
    daemon_announce_ready();
    listener_run(stop);

    workers_stop();
    housekeeper_stop();
    shards_destroy();
    return 0;
}
