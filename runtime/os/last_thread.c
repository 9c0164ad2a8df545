#include "os/last_thread.h"

#include "os/raw_calls.h"
#include "os/report.h"
#include "os/seccomp.h"
#include "os/table_copy.h"
#include "os/thread_search.h"
#include "os/wait.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LONGEST_NAP (100 * MILLISECOND)

/* Every access is sequentially consistent. Of a thread that starts one of kgc's and a main thread
 * that ends, at least one therefore sees what the other did. */
static struct watch {
    pid_t own[256];
    int own_count; /* below zero while a thread that has ended already is not yet counted */
    bool main_is_marked;
    bool main_has_ended;
    pid_t watcher; /* or -1 until it runs */
    raw_mask mask; /* for the exit handlers */
} watch;

/* The main thread has a value for it, so that its destructor tells of that thread's end. */
static pthread_key_t main_key;
static bool has_key;

static pid_t own_id(void)
{
    return (pid_t)syscall(SYS_gettid);
}

static void replace_own(pid_t old, pid_t new)
{
    for (size_t i = 0; i < COUNT_OF(watch.own); i++) {
        pid_t expected = old;
        if (compare_and_swap(&watch.own[i], &expected, new))
            return;
    }
}

static bool is_own(pid_t id)
{
    for (size_t i = 0; i < COUNT_OF(watch.own); i++) {
        if (load_ordered(&watch.own[i]) == id)
            return true;
    }
    return id == load_ordered(&watch.watcher);
}

/* The kernel keeps a main thread that has ended, but no longer shows its program file. */
static bool is_programs(pid_t id)
{
    if (id == getpid())
        return !load_ordered(&watch.main_has_ended) && access("/proc/self/exe", F_OK) == 0;
    return id && !is_own(id) && syscall(SYS_tgkill, getpid(), id, 0) == 0;
}

/* Without a thread of kgc's, libc sees to the exit. */
static bool claim_watch(void)
{
    pid_t none = 0;
    return load_ordered(&watch.own_count) > 0 && compare_and_swap(&watch.watcher, &none, -1);
}

/* One living thread is proof enough, so it searches only when that one has gone. */
static void watch_threads(void)
{
    struct thread_search search = {.is_ignored = is_own, .found = getpid()};
    uint64_t nap = MILLISECOND;
    do {
        store_ordered(&watch.watcher, own_id());
        for (; load_ordered(&watch.own_count) > 0; nap = min_size(2 * nap, LONGEST_NAP)) {
            sleep_ns(nap);
            if (is_programs(search.found))
                continue;
            if (seccomp_was_added_to_caller()) /* a copy of the descriptors takes a thread */
                find_program_thread(&search);
            else
                with_standard_descriptors(find_program_thread, &search);
            if (search.result == PROGRAM_HAS_NO_THREAD) {
                raw_change_mask(SIG_SETMASK, load_ordered(&watch.mask));
                exit(0);
            }
            if (search.result == PROC_IS_MISSING) {
                if (load_ordered(&watch.main_has_ended))
                    warn("the main thread has ended, and without /proc kgc cannot tell when the "
                         "others have. The last must call exit or kgc_shutdown.");
                return;
            }
        }
        store_ordered(&watch.watcher, 0);
    } while (claim_watch());
}

static void *run_watcher(void *unused)
{
    prctl(PR_SET_NAME, "kgc-exit");
    watch_threads();
    return unused;
}

/* It has an ordinary stack, since the exit handlers run there. */
static bool start_watcher(void)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, run_watcher, NULL) != 0)
        return false;
    pthread_detach(thread);
    return true;
}

static raw_mask block_signals(void)
{
    sigset_t all;
    sigfillset(&all);
    raw_mask before = raw_change_mask(SIG_BLOCK, 0);
    pthread_sigmask(SIG_SETMASK, &all, NULL); /* which leaves glibc its own, for setuid */
    store_ordered(&watch.mask, before);
    return before;
}

/* It puts itself off for two rounds, so that the thread's other destructors come first. Where no
 * thread can be started, or the program's own filter may kill for one, this thread watches. */
static void end_main(void *round)
{
    if ((uintptr_t)round < 3 && pthread_setspecific(main_key, (void *)((uintptr_t)round + 1)) == 0)
        return;
    store_ordered(&watch.main_has_ended, true);
    if (!claim_watch())
        return;
    raw_mask before = block_signals();
    if (seccomp_was_added_to_caller() || !start_watcher())
        watch_threads();
    raw_change_mask(SIG_SETMASK, before);
}

static void mark_main(void)
{
    if (has_key && own_id() == getpid() && pthread_setspecific(main_key, (void *)1) == 0)
        store_ordered(&watch.main_is_marked, true);
}

__attribute__((constructor(101))) static void create_key(void)
{
    has_key = pthread_key_create(&main_key, end_main) == 0;
    mark_main();
}

/* A plug-in that never started kgc can be unloaded. */
__attribute__((destructor(101))) static void delete_key(void)
{
    if (has_key)
        pthread_key_delete(main_key);
}

/* If another thread loaded kgc, nothing tells of the main thread's end, so the watch starts now. */
void last_thread_note_start(void)
{
    fetch_add(&watch.own_count, 1);
    if (!load_ordered(&watch.main_is_marked))
        mark_main();
    bool main_will_tell =
        load_ordered(&watch.main_is_marked) && !load_ordered(&watch.main_has_ended);
    if (main_will_tell || !claim_watch())
        return;
    raw_mask before = block_signals();
    if (!start_watcher())
        store_ordered(&watch.watcher, 0);
    raw_change_mask(SIG_SETMASK, before);
}

void last_thread_note_begin(void)
{
    replace_own(0, own_id());
}

void last_thread_note_end(void)
{
    replace_own(own_id(), 0);
    fetch_sub(&watch.own_count, 1);
}

void last_thread_after_fork(void)
{
    watch = (struct watch){0};
    mark_main();
}
